import { call, Refusal } from './api.js';
import { el, say } from './dom.js';

// faultPanel has the demo's buttons. It is hidden anywhere else.
export function faultPanel(faults) {
  const outcome = el('span.quiet', { role: 'status' }, 'The detector is not told.');
  const inject = fault => call(`api/v1/faults/${fault.id}`, [], 'POST').then(
    () => say(outcome, `Injected: ${fault.title} in ${fault.service}.`),
    error => say(outcome, error instanceof Refusal ? error.message : 'The demo has ended: start it again.'));
  const button = fault => el('button', { 'data-fault': fault.id, click: () => inject(fault) }, `${fault.title} `, el('span.quiet', {}, fault.service));
  const node = el('section.card', {}, el('div.bar', {}, el('h2', {}, 'Inject a fault'), outcome), el('div.buttons.faults', {}, ...faults.map(button)));
  node.hidden = !faults.length;
  return node;
}
