import { el, matches } from './dom.js';
import { here, remember } from './links.js';

// filter is a search box whose text is kept in the address under a name. admits tests whether a text has all of its words.
export function filter(label, name, changed) {
  const node = el('input', { type: 'search', placeholder: label, 'aria-label': label, 'aria-keyshortcuts': '/', autocomplete: 'off' });
  node.value = here().query.get(name) ?? '';
  node.addEventListener('input', () => {
    remember(name, node.value);
    changed();
  });
  return { node, admits: text => matches(node.value, text), get value() { return node.value.trim(); } };
}

// choice is a list whose choice is kept in the address under a name. Its first entry has no value.
// offer gives it the others, each as [value, text].
export function choice(label, name, first, changed) {
  const node = el('select', { 'aria-label': label });
  let value = here().query.get(name) ?? '', offered;
  node.addEventListener('change', () => {
    value = node.value;
    remember(name, value);
    changed();
  });
  function offer(entries) {
    const all = [['', first], ...entries];
    if (!all.some(([other]) => other === value)) all.push([value, value]);
    if (offered === JSON.stringify(all)) return;
    offered = JSON.stringify(all);
    node.replaceChildren(...all.map(([value, text]) => el('option', { value }, text)));
    node.value = value;
    node.hidden = all.length === 1;
  }
  offer([]);
  return { node, offer, get value() { return value; } };
}

// nodeChoice and namespaceChoice take their entries from each status. They are hidden if there is nothing to choose.
export function nodeChoice(changed) {
  const list = choice('Node', 'node', 'All nodes', changed);
  list.update = ({ nodes }) => list.offer(nodes.length > 1 ? nodes.map(({ name }) => [name, name]).sort() : []);
  return list;
}

export function namespaceChoice(changed) {
  const list = choice('Namespace', 'namespace', 'All namespaces', changed);
  list.update = ({ namespaces = [] }) => list.offer(namespaces.map(name => [name, name]));
  return list;
}
