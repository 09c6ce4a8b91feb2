// What the overview and a service's view both say of a service.
import { el, keyed } from './dom.js';
import { percent } from './format.js';

export const serviceLink = name => `#/service?${new URLSearchParams({ name })}`;

const words = { anomalous: 'Anomalous', pending: 'No samples', warming_up: 'Warming up', calm: 'Calm' };

export function stateOf({ state, warmup, lastIncident }) {
  const word = words[state] ?? state;
  if (state === 'warming_up') return `${word} ${percent(warmup)}`;
  return state === 'anomalous' && lastIncident?.impact ? `${word}: ${lastIncident.impact}` : word;
}

export function problemList() {
  const node = el('ul.problems'), show = keyed(node, text => text, text => ({ node: el('li', {}, text) }));
  return {
    node,
    update: ({ sourcesDown = [], warnings = [] }) => show([...sourcesDown.map(down => `${down.source} is down: ${down.detail}`), ...warnings]),
  };
}
