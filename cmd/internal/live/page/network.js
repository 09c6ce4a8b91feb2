import { poll, showRefusals } from './api.js';
import { el, heads, keyed, say } from './dom.js';
import { filter, nodeChoice } from './filter.js';
import { bytes, clock, duration, number, percent, seconds } from './format.js';
import { serviceLink } from './links.js';
import { unasked } from './status.js';

// The measures in the order shown, each with its title and the unit of its values.
const measures = new Map([
  ['packets_lost', ['Lost between nodes', 'lost']],
  ['packets', ['Heavy hitters', 'packets']],
  ['packets_change', ['Heavy changes', 'packets']],
  ['probes', ['Scanners', 'probes']],
  ['peers', ['Spreaders', 'peers']],
  ['round_trip_seconds', ['Slowest round trips']],
  ['gaps_lost', ['Gaps in TCP', 'gaps']],
  ['segments_retransmitted', ['Retransmissions', 'segments']],
  ['segments_reordered', ['Reordering', 'segments']],
]);
const order = [...measures.keys()], place = measure => order.includes(measure) ? order.indexOf(measure) : order.length;
const titleOf = measure => measures.get(measure)?.[0] ?? measure.replace(/_seconds$/, '').replaceAll('_', ' ');
const protocols = { 1: 'icmp', 6: 'tcp', 17: 'udp', 58: 'icmp', 132: 'sctp' };

function amount({ measure, value }) {
  if (measure.endsWith('_seconds')) return duration(value);
  const whole = Math.round(value), unit = measures.get(measure)?.[1] ?? '';
  return `${measure === 'packets_change' && whole > 0 ? '+' : ''}${number(whole)} ${Math.abs(whole) === 1 ? unit.replace(/s$/, '') : unit}`;
}

function end(address, port, { namespace, workload, pod, node } = {}) {
  if (!address) return el('td.quiet', {}, 'any');
  const owner = [(workload ?? pod) && `${namespace}/${workload ?? pod}`, node && `on ${node}`].filter(Boolean).join(' ');
  return el('td', {}, el('code', {}, !port ? address : address.includes(':') ? `[${address}]:${port}` : `${address}:${port}`), el('small', {}, owner));
}

// findingTable shows flows. If they are of several measures, each row names its own.
// update takes them, and the length of their epoch in seconds.
export function findingTable(mixed) {
  const body = el('tbody'), period = el('th.amount');
  const show = keyed(body, f => JSON.stringify([f.measure, f.src, f.srcPort, f.dst, f.dstPort, f.protocol]), first => {
    const value = el('span'), note = el('small');
    const update = f => {
      say(value, f.bytes ? `${amount(f)}, ${bytes(f.bytes)}` : amount(f));
      say(note, [mixed && titleOf(f.measure), protocols[f.protocol] ?? f.protocol, f.lostShare && `${percent(f.lostShare)} of the flow`].filter(Boolean).join(' · '));
    };
    return { node: el('tr', {}, end(first.src, first.srcPort, first.from), end(first.dst, first.dstPort, first.to), el('td.amount', {}, value, note)), update };
  });
  const update = (findings, epoch) => {
    say(period, epoch ? `In an epoch of ${duration(epoch)}` : 'In an epoch');
    show(findings);
  };
  return { node: el('table.findings', {}, heads('From', 'To', period), body), update };
}

function rankingCard({ service, measure, node: where = '' }) {
  const table = findingTable(false), time = el('span.quiet'), state = el('span.state', { 'data-state': 'anomalous' }, 'Stands out');
  const node = el('section.card', { 'data-measure': measure },
    el('div.bar', {}, el('h2', {}, titleOf(measure)), el('a', { href: serviceLink(service, where) }, service), el('small.where', {}, where), state, el('span.grow'), time),
    table.node);
  const update = ranking => {
    state.hidden = !ranking.anomalous;
    say(time, clock(seconds(ranking.time)));
    table.update(ranking.findings, ranking.epochSeconds);
  };
  return { node, update };
}

export function networkView(source, _, signal) {
  let all = [], paused = false;
  const cards = el('div.tiles.rankings'), refusal = el('p.card.empty', { hidden: '' }), note = el('p.card.empty', { hidden: '' });
  const showCards = keyed(cards, ranking => JSON.stringify([ranking.node, ranking.service, ranking.measure]), rankingCard);
  const toggle = () => {
    paused = !paused;
    say(pause, paused ? 'Resume' : 'Pause');
    return true;
  };
  const pause = el('button', { click: toggle, 'aria-keyshortcuts': 'p', title: 'Pause or resume (p)' }, 'Pause');
  const search = filter('Filter flows', 'match', show), node = nodeChoice(() => refresh()), partial = el('p.problems');

  function show() {
    const found = all
      .map(ranking => ({ ...ranking, findings: ranking.findings.filter(f => search.admits(`${ranking.service} ${f.summary}`)) }))
      .filter(ranking => ranking.findings.length);
    showCards(found.sort((a, b) => a.service.localeCompare(b.service) || a.node?.localeCompare(b.node) || place(a.measure) - place(b.measure)));
    note.hidden = found.length > 0;
    say(note, all.length ? 'No flow has that address or name. Clear the filter to see them all.'
      : 'No flow was seen in the last minute. Give microview a target such as iface:eth0, or apply a NetworkMonitor that selects a node.');
  }

  const refresh = poll(signal, 1000, async () => {
    if (paused) return;
    const answer = await source.network({ node: node.value });
    if (!paused) all = answer.rankings;
    cards.classList.toggle('several-nodes', answer.nodes?.length > 1);
    say(partial, unasked(answer));
    show();
  }, showRefusals(refusal));
  return {
    title: 'Network',
    press: key => key === 'p' && toggle(),
    update: node.update,
    nodes: [el('div.bar', {}, el('h1', {}, 'Network'), el('span.quiet.grow.wide', {}, 'The flows that lead in each measure'), node.node, search.node, pause), refusal, partial, note, cards],
  };
}
