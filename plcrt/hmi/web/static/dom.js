// Building and updating elements. Strings only ever become text nodes, so a name cannot become markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

export const el = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const button = (text, onclick, attributes = {}) =>
  el("button", { type: "button", onclick, ...attributes }, text);

export const panel = (title, name, ...children) =>
  el("section", { class: `panel ${name}`, "aria-label": title }, el("h2", {}, title), ...children);

// Leaves unchanged text alone: a selection survives, and a screen reader does not repeat itself.
export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Draws the children anew only when `facts` have changed.
export function redraw(node, facts, draw) {
  const key = JSON.stringify(facts);
  if (node.drawnFor !== key) node.replaceChildren(...draw().filter(Boolean));
  node.drawnFor = key;
}

// One child of `parent` for each key. `make(key)` gives {node, ...}; a child lives, with its focus, as long as its key.
export function keyed(parent, make) {
  let items = new Map();
  return (keys) => {
    const next = new Map(keys.map((key) => [key, items.get(key) ?? make(key)]));
    const focused = document.activeElement;
    for (const [key, item] of items) if (!next.has(key)) item.node.remove();
    let place = parent.firstChild;
    for (const { node } of next.values()) {
      if (node === place) place = node.nextSibling;
      else parent.insertBefore(node, place);
    }
    if (focused !== document.activeElement) focused?.focus({ preventScroll: true });
    return (items = next);
  };
}

// A list of labelled values. `show` takes them in the labels' order.
export function facts(labels) {
  const cells = labels.map(() => el("dd"));
  const rows = labels.map((label, i) => el("div", {}, el("dt", {}, label), cells[i]));
  return {
    node: el("dl", { class: "facts" }, rows),
    show: (texts) => cells.forEach((cell, i) => write(cell, texts[i])),
  };
}

// `show` takes rows of strings.
export function table(headings) {
  const body = el("tbody");
  const rows = keyed(body, () => ({
    node: el(
      "tr",
      {},
      headings.map(() => el("td")),
    ),
  }));
  const head = el(
    "thead",
    {},
    el(
      "tr",
      {},
      headings.map((text) => el("th", { scope: "col" }, text)),
    ),
  );
  function show(texts) {
    for (const [i, { node }] of rows([...texts.keys()])) texts[i].forEach((text, j) => write(node.cells[j], text));
  }
  return { node: el("table", {}, head, body), show };
}
