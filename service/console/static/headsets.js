// Finding a Bluetooth headset, and saying how the one in use is doing.

/** @import { Frame } from "messages" */
import { allOf, ask, buttonById, byId, html, notice, percent, setText } from "./dom.js";
import { onRefresh } from "./state.js";

/** @typedef {{ name: string, address: string, boards: string[], owners: string[] }} InRange */

/**
 * None is picked beforehand: the nearest may be a neighbour's.
 * @param {InRange} headset
 * @param {() => void} pick
 */
function choiceOf({ name, address, owners }, pick) {
  const radio = html("input", { type: "radio", name: "headset" });
  radio.onchange = pick;
  return html("label", { class: "tick" }, radio, `${name} (${address})${owners.length ? `, used by ${owners.join(", ")}` : ""}`);
}

/**
 * @param {string | null} board the kind to look for, or null if it cannot be found
 * @param {HTMLInputElement} addressField
 * @param {HTMLInputElement} nameField
 */
export function offerToFind(board, addressField, nameField) {
  const button = buttonById("find-headsets");
  const list = html("fieldset", { id: "headsets", "aria-label": "Headsets in range", hidden: "" });
  byId("headsets").replaceWith(list);
  byId("finder").hidden = !board;
  const chosen = [nameField.value, addressField.value].filter(Boolean).join(" ");
  setText("finder-state", chosen ? `Chosen: ${chosen}.` : "Switch it on, and close any app that uses it.");
  button.onclick = async () => {
    notice("");
    button.disabled = true;
    setText("finder-state", "Searching for 10 seconds…");
    /** @type {InRange[] | undefined} */
    const heard = await ask("headsets");
    button.disabled = false;
    if (!list.isConnected) return; // another kind was chosen meanwhile
    const found = (heard ?? []).filter(({ boards }) => board && boards.includes(board));
    list.hidden = !found.length;
    list.replaceChildren(...found.map((headset) => choiceOf(headset, () => {
      addressField.value = headset.address;
      nameField.value = headset.name;
    })));
    const none = "None of this kind answers. One that is connected, here or to a phone, does not show.";
    const some = "The one in use is not listed. To change, pick the one whose name is printed on the wearer's headset.";
    const outcome = found.length ? some : none;
    setText("finder-state", heard ? outcome : `✕ ${byId("notice").textContent}`);
  };
}

/** @param {Frame} frame */
export function showHeadset({ status: { board, losses } }) {
  const isThere = board.battery !== null && board.streaming;
  setText("board-now", isThere ? `In use now: battery ${percent(board.battery ?? 0)}, ${losses.samples} samples lost.` : "");
}

onRefresh(({ others_headset: owner }) => {
  for (const line of allOf(".others-headset")) {
    line.hidden = !owner;
    line.textContent = `⚠ The signal comes from ${owner}'s headset. Unless the wearer has that one on, choose theirs under Set-up.`;
  }
});
