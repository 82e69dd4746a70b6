// Building the page. Text only ever goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);
export const percent = (share) => `${Math.round(100 * share)}%`;

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Unchanged text is left alone, or a screen reader would say it again with every frame.
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export function notice(text) {
  setText("notice", text);
  byId("notice").hidden = !text;
  if (text) byId("notice").scrollIntoView({ block: "nearest" });
}

// Resolves to the result, or shows the error and resolves to undefined.
export async function ask(action, body = {}) {
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch(`/api/${action}`, { method: "POST", headers, body: JSON.stringify(body) });
    const reply = await response.json();
    if (reply.error) notice(reply.error);
    return reply.result;
  } catch {
    notice("The service did not answer. If a device is moving, use its own stop.");
  }
}

export const headOutline = () => [
  svg("circle", { r: 100, class: "outline" }),
  svg("path", { d: "M-12 -99 L0 -116 L12 -99", class: "outline" }),
];

export const counted = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

// A button that is off until its work is done.
export function actionButton(text, work, attributes = {}) {
  const node = html("button", { class: "primary", type: "button", ...attributes }, text);
  node.onclick = async () => {
    notice("");
    node.disabled = true;
    await work();
    node.disabled = false;
  };
  return node;
}

export function onSubmit(form, handle) {
  form.onsubmit = (event) => {
    event.preventDefault();
    notice("");
    handle(Object.fromEntries(new FormData(form)));
  };
}

// Resolves to whether the dialog's button with the value "yes" closed it.
export function answered(dialog) {
  if (dialog.open) return Promise.resolve(false);
  dialog.returnValue = "no";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}
