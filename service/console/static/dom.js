// Building the page. Text only ever goes in as text, never as markup.

/** @typedef {Record<string, string | number>} Attributes */

const PATIENCE_MS = 1000;

/** @param {string} id */
export function byId(id) {
  const node = document.getElementById(id);
  if (!node) throw new Error(`The page has no #${id}.`);
  return node;
}

/** @param {string} id */
export const buttonById = (id) => /** @type {HTMLButtonElement} */ (byId(id));

/** @param {string} selector */
export const allOf = (selector) => /** @type {HTMLElement[]} */ ([...document.querySelectorAll(selector)]);

/** @param {number} share */
export const percent = (share) => `${Math.round(100 * share)}%`;

/** @type {(n: number, noun: string) => string} */
export const counted = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

/**
 * @template {Element} T
 * @param {T} node
 * @param {Attributes} attributes
 * @param {(Node | string)[]} children
 */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  node.append(...children);
  return node;
}

/** @type {(tag: string, attributes?: Attributes, ...children: (Node | string)[]) => HTMLElement} */
export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes?: Attributes, ...children: (Node | string)[]) => SVGElement} */
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/**
 * Unchanged text is left alone, or a screen reader would say it again with every frame.
 * @param {string} id
 * @param {string} text
 */
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** @param {string} text */
export function notice(text) {
  setText("notice", text);
  byId("notice").hidden = !text;
  if (text) byId("notice").scrollIntoView({ block: "nearest" });
}

/**
 * Resolves to the result, or shows the error and resolves to undefined.
 * @param {string} action
 * @param {object} body
 * @param {{ quietly?: boolean }} options `quietly` is for a request that will be made again
 */
export async function ask(action, body = {}, { quietly = false } = {}) {
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch(`/api/${action}`, { method: "POST", headers, body: JSON.stringify(body) });
    const reply = await response.json();
    if (reply.error) notice(reply.error);
    return reply.result;
  } catch {
    if (!quietly) notice("The service did not answer. If a device is moving, use its own stop.");
  }
}

/**
 * One try at a request that must get through, which gives up in time for the next.
 * @param {string} action
 * @param {object} body
 */
export async function reaches(action, body = {}) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`/api/${action}`, { ...request, signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => null);
  return Boolean(response?.ok);
}

export const headOutline = () => [
  svg("circle", { r: 100, class: "outline" }),
  svg("path", { d: "M-12 -99 L0 -116 L12 -99", class: "outline" }),
];

/**
 * A button that is off until its work is done.
 * @param {string} text
 * @param {() => unknown} work
 * @param {Attributes} attributes
 */
export function actionButton(text, work, attributes = {}) {
  const node = /** @type {HTMLButtonElement} */ (html("button", { class: "primary", type: "button", ...attributes }, text));
  node.onclick = async () => {
    notice("");
    node.disabled = true;
    await work();
    node.disabled = false;
  };
  return node;
}

/**
 * @param {HTMLElement} form
 * @param {(fields: Record<string, FormDataEntryValue>) => unknown} handle
 */
export function onSubmit(form, handle) {
  form.onsubmit = (event) => {
    event.preventDefault();
    notice("");
    handle(Object.fromEntries(new FormData(/** @type {HTMLFormElement} */ (form))));
  };
}
