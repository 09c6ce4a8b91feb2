import { poll, showRefusals } from './api.js';
import { el, keyed, say, step } from './dom.js';
import { filter, nodeChoice } from './filter.js';
import { lengthOf, moment } from './format.js';
import { anomalyLink } from './links.js';
import { unasked } from './status.js';

export const noAnomalies = 'None yet. Each anomaly after the warm-up is listed here.';

export const adoptedWords = 'It did not recover: it became the new level.';

// categoryOf leaves out a category that would only repeat the impact.
const categoryOf = ({ category = '', impact }) => category === impact ? '' : category;

// anomalyList shows anomalies as links. update takes them, and the text for when there are none.
export function anomalyList(currentID) {
  const list = el('ol.rows.anomalies'), empty = el('p.empty', { hidden: '' });
  const show = keyed(list, anomaly => anomaly.id, ({ id, service, node = '' }) => {
    const impact = el('span.tag.impact'), category = el('span.tag'), adopted = el('span.problems'), start = el('span'), length = el('span.quiet'), metric = el('code');
    const link = el('a', { href: anomalyLink(id, node) },
      el('span.bar', {}, el('strong', {}, service), el('small.where', {}, node), impact, category, el('span.grow'), start, length), metric, adopted);
    link.ariaCurrent = id === currentID ? 'page' : null;
    const update = anomaly => {
      say(impact, anomaly.impact ?? '');
      say(category, categoryOf(anomaly));
      say(adopted, anomaly.adopted ? adoptedWords : '');
      say(start, moment(anomaly.start));
      say(length, anomaly.end ? `for ${lengthOf(anomaly)}` : 'open');
      length.classList.toggle('open', !anomaly.end);
      say(metric, anomaly.finding ?? anomaly.top[0]?.metric ?? '');
    };
    return { node: el('li', {}, link), update };
  });
  const update = (anomalies, ifEmpty) => {
    empty.hidden = anomalies.length > 0;
    say(empty, ifEmpty);
    show(anomalies);
  };
  return { node: el('div', {}, list, empty), update };
}

const textOf = ({ service, impact, category, finding, top }) => [service, impact && `impact ${impact}`, category, finding, ...top.map(blame => blame.metric)].join(' ');

export function anomaliesView(source, _, signal) {
  let all = [];
  const list = anomalyList(), partial = el('p.problems'), refusal = el('p.card.empty', { hidden: '' });
  const show = () => list.update(all.filter(anomaly => search.admits(textOf(anomaly))), all.length ? 'No anomaly matches. Clear the filter to see them all.' : noAnomalies);
  const search = filter('Filter anomalies', 'match', show), node = nodeChoice(() => refresh());
  const refresh = poll(signal, 1000, async () => {
    const answer = await source.anomalies({ node: node.value });
    all = answer.anomalies;
    list.node.classList.toggle('several-nodes', answer.nodes?.length > 1);
    say(partial, unasked(answer));
    show();
  }, showRefusals(refusal));
  const bar = el('div.bar', {}, el('h1', {}, 'Anomalies'), el('span.quiet.grow.wide', {}, 'Each recent departure from normal, whether or not it did harm'), node.node, search.node);
  return { title: 'Anomalies', update: node.update, press: key => step(list.node, key), nodes: [refusal, el('section.card', {}, bar, partial, list.node)] };
}
