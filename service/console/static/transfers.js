// Large files to and from the unit.

import { byId, html, setText } from "./dom.js";

/**
 * As a download, since leaving the page would close its line to the unit.
 * @param {string} address
 */
export const save = (address) => html("a", { href: address, download: "" }).click();

/**
 * Sends the file of the form `NAME-form` to `/NAME`. Resolves to the unit's reply.
 * @param {string} name
 * @param {File} file
 * @returns {Promise<{ result?: any, error?: string }>}
 */
export function upload(name, file) {
  const bar = /** @type {HTMLProgressElement} */ (byId(`${name}-progress`));
  const button = /** @type {HTMLButtonElement} */ (byId(`${name}-form`).querySelector("button"));
  const request = new XMLHttpRequest(); // fetch does not tell how far it is
  request.open("POST", `/${name}`);
  request.responseType = "json";
  request.setRequestHeader("Content-Type", "application/octet-stream");
  request.upload.onprogress = ({ loaded, total }) => (bar.value = loaded / total);
  bar.hidden = false;
  button.disabled = true;
  setText(`${name}-outcome`, "Sending the file. Keep this page open.");
  return new Promise((resolve) => {
    request.onloadend = () => {
      bar.hidden = true;
      button.disabled = false;
      const failure = request.status === 401 ? "Scan the unit's QR code first." : "The file did not get through. Try again.";
      resolve(request.response ?? { error: failure });
    };
    request.send(file);
  });
}
