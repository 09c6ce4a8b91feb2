// Names come from applications. They reach the page only through these, and so only as text.

const svgTags = ['svg', 'g', 'path', 'rect', 'text', 'title'];

// el makes an element from "tag.class.class". A child that is not a node becomes text.
export function el(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split('.');
  const node = svgTags.includes(tag) ? document.createElementNS('http://www.w3.org/2000/svg', tag) : document.createElement(tag);
  if (classes.length) node.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

// say leaves text alone if it is the same, so that a selection in it survives.
export function say(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// keyed returns a function that shows a list in a parent. make gives an item's {node, update}.
// Nodes are kept from one call to the next, and so is the keyboard's focus.
export function keyed(parent, keyOf, make) {
  let rows = new Map();
  return items => {
    const focused = document.activeElement, before = rows;
    rows = new Map(items.map(item => [keyOf(item), before.get(keyOf(item)) ?? make(item)]));
    for (const [key, row] of before) if (!rows.has(key)) row.node.remove();
    let next = parent.firstChild;
    for (const { node } of rows.values()) {
      if (node === next) next = next.nextSibling;
      else parent.insertBefore(node, next);
    }
    for (const item of items) rows.get(keyOf(item)).update?.(item);
    if (focused !== document.activeElement && parent.contains(focused)) focused.focus({ preventScroll: true });
  };
}

export const heads = (...titles) => el('thead', {}, el('tr', {}, ...titles.map(title => title instanceof Node ? title : el('th', {}, title))));

// matches reports whether a text has all of some words.
export const matches = (words, text) => words.toLowerCase().split(/\s+/).every(word => text.toLowerCase().includes(word));

// draw replaces a node's children with what make returns, but only if data has changed. So a selection
// and the keyboard's focus survive a poll that brings no news.
export function draw(node, data, make) {
  const text = JSON.stringify(data);
  if (drawn.get(node) === text) return;
  drawn.set(node, text);
  const stops = () => [...node.querySelectorAll('a, button, summary, [tabindex]')];
  const focused = stops().indexOf(document.activeElement);
  node.replaceChildren(...[make(data)].flat());
  stops()[focused]?.focus({ preventScroll: true });
}
const drawn = new WeakMap();

// step moves the focus among a list's links for the keys j and k, and reports whether the key is one of them.
export function step(list, key) {
  const by = { j: 1, k: -1 }[key];
  if (!by) return false;
  const links = [...list.querySelectorAll('a')];
  links[Math.max(0, links.indexOf(document.activeElement) + by)]?.focus();
  return true;
}
