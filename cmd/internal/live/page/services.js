import { poll, showRefusals } from './api.js';
import { el, heads, keyed, say, step } from './dom.js';
import { faultPanel } from './faults.js';
import { filter, namespaceChoice } from './filter.js';
import { count, moment, number } from './format.js';
import { serviceLink } from './links.js';
import { problemList, stateOf, summaryOf } from './status.js';

const mostServices = 200, mostAtAGlance = 8;
const nothingWatched = 'Nothing is being watched yet. Give microview a target such as http://localhost:9100/metrics, or apply a MetricMonitor that selects a running pod.';

const keyOf = ({ name, node }) => JSON.stringify([name, node]);

// bars draws a bar for each second's ratio that passes a test. The threshold is at half the height.
const bars = (trend, test) => trend.map((ratio, i) => {
  const height = Math.max(1, ratio <= 1 ? 14 * ratio : Math.min(28, 14 + 7 * Math.log2(ratio))).toFixed(1);
  return ratio != null && test(ratio) ? `M${3 * i} 28v-${height}h2v${height}z` : '';
}).join('');

function trendChart() {
  const under = el('path.under'), over = el('path.over');
  const node = el('svg.trend', { viewBox: '0 0 180 28', preserveAspectRatio: 'none', 'aria-hidden': true }, el('path.limit', { d: 'M0 14H180' }), under, over);
  const update = (trend = []) => {
    under.setAttribute('d', bars(trend, ratio => ratio <= 1));
    over.setAttribute('d', bars(trend, ratio => ratio > 1));
  };
  return { node, update };
}

function serviceRow(first) {
  const state = el('span.state'), score = el('span'), fill = el('div'), trend = trendChart(), problems = problemList();
  const node = el('tr', {},
    el('td', {}, el('a', { href: serviceLink(first.name, first.node) }, first.name), el('small.where', {}, first.node)),
    el('td', {}, state),
    el('td', {}, score, el('div.gauge', {}, fill)),
    el('td.wide', {}, trend.node),
    el('td.trouble', {}, problems.node));
  const update = service => {
    const { live } = service, judged = live?.warmup >= 1 && service.state !== 'pending';
    node.dataset.state = state.dataset.state = service.state;
    say(state, stateOf(service));
    say(score, judged ? `${live.score.toFixed(1)} / ${number(live.threshold)}` : '–');
    fill.style.transform = `scaleX(${judged ? Math.min(1, live.score / live.threshold) : (live?.warmup ?? 0) % 1})`;
    trend.update(live?.trend);
    problems.update(live);
  };
  return { node, update };
}

function troubleOf({ name, silent, detached, heard }) {
  if (silent) return [`${name} is silent. Its agent was last heard at ${moment(heard)}.`];
  return detached && heard ? [`The agent of ${name} has no session with its shim.`] : [];
}

export function servicesView(source, _, signal) {
  const search = filter('Filter services', 'match', () => refresh()), namespace = namespaceChoice(() => refresh());
  const summary = el('span.quiet.grow.summary'), body = el('tbody'), note = el('p.empty', {}, 'Loading…'), refusal = el('p.card.empty', { hidden: '' });
  const table = el('table.services', { hidden: '' }, heads('Service', 'State', 'Score / threshold', el('th.wide', {}, 'Last minute')), body);
  const showServices = keyed(body, keyOf, serviceRow), nodeTrouble = problemList();

  const refresh = poll(signal, 500, async () => {
    const { services, found, states, nodes } = await source.services({ match: search.value, namespace: namespace.value, limit: mostServices });
    say(summary, summaryOf(states) + (nodes.length > 1 ? `, on ${count(nodes.length, 'node')}` : ''));
    table.classList.toggle('several-nodes', nodes.length > 1);
    nodeTrouble.update({ warnings: nodes.flatMap(troubleOf).slice(0, mostAtAGlance) });
    showServices(services);
    table.hidden = !found;
    note.hidden = found > 0 && found <= mostServices;
    if (!Object.keys(states).length) say(note, nothingWatched);
    else if (!found) say(note, 'No service matches. Clear the filter to see them all.');
    else say(note, `These are the worst ${mostServices} of ${found}. Use the filter to find the others.`);
  }, showRefusals(refusal));

  const bar = el('div.bar', {}, el('h1', {}, 'Services'), summary, namespace.node, search.node);
  return {
    title: 'Services',
    update: namespace.update,
    press: key => step(body, key),
    nodes: [refusal, el('section.card', {}, bar, nodeTrouble.node, table, note), faultPanel(source.faults)],
  };
}

// servicesPanel shows the worst few services beside the incidents.
export function servicesPanel(source, signal) {
  const summary = el('p.quiet.summary'), list = el('ol.rows.glance');
  const show = keyed(list, keyOf, first => {
    const state = el('span.state'), trend = trendChart();
    const update = service => {
      state.dataset.state = service.state;
      say(state, stateOf(service));
      trend.update(service.live?.trend);
    };
    const name = el('span', {}, el('strong', {}, first.name), el('small.where', {}, first.node), state);
    return { node: el('li', {}, el('a', { href: serviceLink(first.name, first.node) }, name, trend.node)), update };
  });
  poll(signal, 1000, async () => {
    const { services, states, nodes } = await source.services({ limit: mostAtAGlance });
    say(summary, services.length ? summaryOf(states) : nothingWatched);
    list.classList.toggle('several-nodes', nodes.length > 1);
    show(services);
  }, () => {});
  return el('section.card', {}, el('div.bar', {}, el('h2.grow', {}, 'Services now'), el('a', { href: '#/services' }, 'All')), summary, list);
}
