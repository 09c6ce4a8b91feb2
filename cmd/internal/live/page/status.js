// This file has what several views say of services and nodes.
import { el, keyed } from './dom.js';
import { count, percent } from './format.js';

const words = { anomalous: 'Anomalous', pending: 'No samples', warming_up: 'Warming up', calm: 'Calm', silent: 'Node is silent' };

export function stateOf({ state, impact, live }) {
  const word = words[state] ?? state;
  if (state === 'warming_up' && live) return `${word} ${percent(live.warmup)}`;
  return state === 'anomalous' && impact ? `${word}: ${impact}` : word;
}

// summaryOf counts the services in every state but calm, because one that is not judged is not known to be well.
export function summaryOf(states) {
  const all = Object.values(states).reduce((sum, n) => sum + n, 0);
  const others = [[states.silent, 'on a silent node'], [states.pending, 'with no samples'], [states.warming_up, 'warming up']];
  return [count(all, 'service'), `${states.anomalous || 'none'} anomalous`, ...others.filter(([n]) => n).map(pair => pair.join(' '))].join(', ');
}

// unasked says which nodes an answer lacks, or is empty.
export const unasked = ({ nodes, moreNodes }) => !moreNodes ? ''
  : `This is from ${count(nodes.length, 'node')} of ${nodes.length + moreNodes}. The others were not asked, or did not answer: choose one to see it.`;

export const impactTags = (impacts = []) => (impacts ?? []).map(impact => el('span.tag.impact', {}, impact));

export function problemList() {
  const node = el('ul.problems'), show = keyed(node, text => text, text => ({ node: el('li', {}, text) }));
  return {
    node,
    update: ({ sourcesDown = [], warnings = [] } = {}) => show([...sourcesDown.map(down => `${down.source} is down: ${down.detail}`), ...warnings]),
  };
}
