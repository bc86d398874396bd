// Send the server each of the user's actions, as a list of strings: a serial number, the kind of
// action, and its arguments. The server replies with HTML for each "part" of the page that changed.
"use strict";

const byId = (id) => document.getElementById(id);

// The number of messages sent. After an action, the result is marked as busy until the server has
// received that message and has answered it.
let sent = 0;
const setBusy = (isBusy) => byId("result").setAttribute("aria-busy", isBusy);

function send(...words) {
  sent += 1;
  setBusy(true);
  Shiny.setInputValue("event", [String(sent), ...words], { priority: "event" });
}

// Arrow keys and sliders pass through many values on the way to the one that is wanted, so their
// message waits a moment in `pending`, where a later value of the same control replaces it.
let pending = null;
let isByKeyboard = false;

function sendPending() {
  if (pending === null) return;
  const { timer, words } = pending;
  pending = null;
  clearTimeout(timer);
  send(...words);
}

// Send a control's value after `delay` milliseconds. Another control's pending value goes first.
function use(element, value, delay = 0) {
  const words = ["control", element.dataset.control, value];
  if (pending !== null && pending.words[1] !== words[1]) sendPending();
  if (pending !== null) clearTimeout(pending.timer);
  pending = { words, timer: setTimeout(sendPending, delay) };
  setBusy(true);
  if (delay === 0) sendPending();
}

document.addEventListener("keydown", () => (isByKeyboard = true));
document.addEventListener("pointerdown", () => (isByKeyboard = false));

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button?.dataset.asks && !window.confirm(button.dataset.asks)) return;
  if (button?.dataset.control) use(button, "");
  else if (button?.id === "cancel") send("cancel");
  else if (button?.id === "paste" && byId("pasted").value.trim()) {
    upload("studies", [new File([byId("pasted").value], button.dataset.name)]);
    byId("pasted").value = ""; // or a second table would be pasted below this one
  }
});

document.addEventListener("input", ({ target }) => {
  // A passage is sent while it is typed, so that closing the tab does not lose it.
  if (target.matches("textarea[data-control]")) use(target, target.value, 1500);
  if (target.type !== "range") return;
  byId(`${target.id}-typed`).value = target.value;
  use(target, target.value, 120);
});

document.addEventListener("change", ({ target }) => {
  if (target.type === "file") upload(target.id, [...target.files]).then(() => (target.value = ""));
  else if (!target.dataset.control || target.type === "range") return;
  else if (target.type === "checkbox") use(target, target.checked ? "1" : "0");
  else use(target, target.value, target.tagName === "SELECT" && isByKeyboard ? 700 : 0);
});

// Upload each file, and then send the server its name and the ticket that the upload returned.
async function upload(kind, files) {
  if (!files.length) return;
  if (files.some((file) => file.size > Number(document.body.dataset.mostBytes))) {
    return send("too_large");
  }
  const pairs = [];
  setBusy(true);
  for (const file of files) {
    const reply = await fetch("upload", { method: "POST", body: file }).catch(() => null);
    pairs.push(file.name, reply?.ok ? await reply.text() : "");
  }
  await isConnected;
  send(kind, ...pairs);
}

document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  const input = event.target.closest(".drop")?.querySelector("input");
  upload(input?.id ?? "studies", [...event.dataTransfer.files]);
});

// Make the children of `old` match those of `fresh`. Only what differs is changed, so that focus,
// typing and scrolling survive.
function redraw(old, fresh) {
  const olds = [...old.childNodes];
  const nodes = [...fresh.childNodes];
  nodes.forEach((node, i) => {
    const same = olds[i];
    if (!same) old.append(node);
    else if (same.nodeName !== node.nodeName || same.id !== node.id) same.replaceWith(node);
    else if (node.nodeType !== Node.ELEMENT_NODE) same.nodeValue = node.nodeValue;
    else update(same, node);
  });
  olds.slice(nodes.length).forEach((node) => node.remove());
}

// Make the element `old` match `fresh`, but keep the value of a field that the user is editing.
function update(old, fresh) {
  const { value, checked } = fresh;
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const name of fresh.getAttributeNames()) {
    const text = fresh.getAttribute(name);
    if (old.getAttribute(name) !== text) old.setAttribute(name, text);
  }
  const isInUse =
    (old === document.activeElement && old.matches("textarea, input:not([type=checkbox])")) ||
    (pending !== null && pending.words[1] === old.dataset.control);
  const held = old.value;
  redraw(old, fresh);
  if (!old.matches("input, select, textarea")) return;
  if (old.type === "checkbox") old.checked = checked;
  else if (old.value !== (isInUse ? held : value)) old.value = isInUse ? held : value;
}

// Tells Shiny to show each part's HTML through `redraw`.
class PartBinding extends Shiny.OutputBinding {
  find(scope) {
    return $(scope).find(".part");
  }

  renderValue(element, html) {
    element.removeAttribute("aria-live"); // a screen reader would read out every table
    const focused = document.activeElement;
    const fresh = document.createElement("template");
    fresh.innerHTML = html;
    redraw(element, fresh.content);
    if (focused && !focused.isConnected) (byId(focused.id) ?? byId("content")).focus();
  }
}
Shiny.outputBindings.register(new PartBinding(), "dta.part");

const isConnected = new Promise((resolve) => {
  $(document).on("shiny:sessioninitialized", () => {
    send("start", sessionStorage.getItem("tab") ?? "");
    resolve();
  });
});

$(document).on("shiny:disconnected", () => {
  byId("closed").textContent =
    "This page has lost touch with the app. If that is still running, reload the page to go on.";
  byId("closed").hidden = false;
});

// The spreadsheet may have been edited while another window was in front.
window.addEventListener("focus", () => isConnected.then(() => send("focus")));

// Each step and view is an entry of the history, so that the Back button stays in the app.
window.addEventListener("popstate", ({ state }) => state && send("back", state));

function remember(place) {
  if (history.state === null) history.replaceState(place, "");
  else if (history.state !== place) history.pushState(place, "");
}

let isUnsaved = false;
window.addEventListener("beforeunload", (event) => isUnsaved && event.preventDefault());

// The server sends the tab's state after each redrawing. `heard` is the last number it received.
Shiny.addCustomMessageHandler("state", (state) => {
  isUnsaved = state.is_unsaved;
  if (state.heard === String(sent)) remember(state.place);
  sessionStorage.setItem("tab", state.name);
  if (document.body.dataset.place !== state.place) window.scrollTo(0, 0);
  document.body.dataset.place = state.place;
  setBusy(state.is_waiting || pending !== null || state.heard !== String(sent));
  byId("status").hidden = !state.status;
  byId("doing").textContent = state.status;
  const news = state.status ? "Working" : state.is_waiting ? "" : "Ready";
  if (byId("announcement").textContent !== news) byId("announcement").textContent = news;
});

Shiny.addCustomMessageHandler("download", ({ ticket }) => {
  const link = document.createElement("a");
  link.href = `download/${ticket}`;
  link.download = "";
  link.click();
});
