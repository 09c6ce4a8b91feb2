import { anomalyList, noAnomalies } from './anomalies.js';
import { poll, showRefusals } from './api.js';
import { Chart, key } from './chart.js';
import { el, say } from './dom.js';
import { filter } from './filter.js';
import { clock, count } from './format.js';
import { incidentsLink } from './links.js';
import { problemList, stateOf } from './status.js';
import { Ticks } from './ticks.js';
import { Timeline } from './timeline.js';

const chartsAPage = 12, mostTicks = 12_000, mostAnomalies = 8, longestQuiet = 15_000;

// rank puts the blamed metrics first, and the constant ones last.
function rank(features, anomaly) {
  const share = new Map(anomaly?.top.map(blame => [blame.metric, blame.share]));
  const weight = feature => share.has(feature.metric) ? 1 + share.get(feature.metric) : Number(feature.varies);
  return features.toSorted((a, b) => weight(b) - weight(a) || a.metric.localeCompare(b.metric)).map(feature => feature.metric);
}

export function serviceView(source, query, signal) {
  const name = query.get('name') ?? '', timeline = new Timeline(signal, true);
  const state = el('span.state'), where = el('span.quiet'), problems = problemList(), anomalies = anomalyList(), refusal = el('p.card.empty', { hidden: '' });
  const score = new Chart(timeline, null, 150, key('threshold', 'threshold'), key('alarm', 'anomaly'));
  const tiles = el('div.tiles'), note = el('span.quiet.grow');
  const search = filter('Filter metrics', 'match', () => { page = 0; choose(); });
  const more = el('button', { hidden: '', click: () => { page++; choose(); } }, 'Next metrics');
  // If the link names no node, the view takes that on which the service is worst, and stays with it.
  let node = query.get('node') ?? '', service, described = false;
  let metrics = [], counted, page = 0, wanted = [], loaded, cursor, lastNews;
  // keptFrom has, for each metric that was chosen during a pause, the time of the oldest tick that the agent had then.
  const keptFrom = new Map();

  function choose() {
    const found = metrics.filter(search.admits);
    if (page * chartsAPage >= found.length) page = 0;
    wanted = found.slice(page * chartsAPage, (page + 1) * chartsAPage);
    more.hidden = found.length <= chartsAPage;
    say(note, !metrics.length ? 'No metric yet: they come with the first sample.'
      : !found.length ? 'No metric has that name. Clear the filter to see them all.'
        : more.hidden ? count(found.length, 'metric') : `Metrics ${page * chartsAPage + 1} to ${page * chartsAPage + wanted.length} of ${found.length}`);
  }

  // replace takes the whole history of other metrics. In a pause the ticks on the screen must stay, although
  // the agent may have forgotten them since.
  function replace(asked, answer) {
    const charts = asked.map(metric => timeline.charts.find(chart => chart.metric === metric) ?? new Chart(timeline, metric, 120));
    timeline.setCharts([score, ...charts]);
    tiles.replaceChildren(...charts.map(chart => chart.node));
    const ticks = new Ticks().add(answer);
    if (timeline.paused) {
      for (const metric of asked) if (!timeline.ticks.series.has(metric)) keptFrom.set(metric, ticks.times[0] ?? Date.now() / 1000);
      timeline.ticks = timeline.ticks.withSeriesOf(ticks);
    } else {
      timeline.ticks = ticks;
      cursor = answer.times.at(-1);
    }
    loaded = asked;
    lastNews = performance.now();
  }

  function noteWhatIsGone() {
    if (!timeline.paused) keptFrom.clear();
    for (const { metric, note } of timeline.charts) {
      const from = keptFrom.get(metric), shownFrom = from && Math.max(timeline.range()[0], timeline.extent[0]);
      note.hidden = !(from > shownFrom);
      if (!note.hidden) say(note, `The agent has this metric only from ${clock(from)}. Resume to see it.`);
    }
  }

  async function follow() {
    if (!described) return;
    if (!metrics.length || !timeline.paused && service?.live && service.live.features !== counted) {
      counted = service?.live?.features;
      metrics = rank((await source.features({ service: name, node })).features, service?.live?.lastIncident);
      choose();
    }
    noteWhatIsGone();
    const asked = wanted, afresh = asked !== loaded;
    if (timeline.paused && !afresh) return;
    const answer = await source.ticks([['service', name], ['node', node], ['after', afresh ? '' : cursor ?? ''], ...asked.map(metric => ['metric', metric])]);
    if (signal.aborted || timeline.paused && !afresh) return;
    if (afresh) {
      replace(asked, answer);
    } else {
      cursor = answer.times.at(-1) ?? cursor;
      if (answer.times.length) lastNews = performance.now();
      // If the agent's clock was set back, no tick is later than the cursor, and only a fresh start finds the new ones.
      if (performance.now() - lastNews > longestQuiet) loaded = null;
      timeline.ticks.add(answer).keep(mostTicks);
    }
    timeline.draw();
  }

  async function describe() {
    const { services, nodes } = await source.services({ name, node, limit: 1 });
    [service] = services;
    node ||= service?.node ?? '';
    described = true;
    state.dataset.state = service?.state;
    say(state, service ? stateOf(service) : 'Gone');
    say(where, nodes.length > 1 && node ? `on ${node}` : '');
    problems.update(service?.live);
    if (service) anomalies.update((await source.anomalies({ service: name, node })).anomalies.slice(0, mostAnomalies), noAnomalies);
  }

  timeline.setCharts([score]);
  poll(signal, 1000, describe, () => { described = true; });
  poll(signal, 100, follow, showRefusals(refusal));
  const incidents = source.isHub ? el('a', { href: incidentsLink(name) }, 'Its incidents') : '';
  return {
    title: name,
    press: timeline.press,
    nodes: [
      el('div.bar', {}, el('h1', {}, name), where, state, el('span.grow'), timeline.node), problems.node, refusal,
      el('div.split', {},
        el('div.stack', {}, score.node, el('div.bar', {}, note, search.node, more), tiles),
        el('section.card', {}, el('div.bar', {}, el('h2.grow', {}, 'Its latest anomalies'), incidents), anomalies.node)),
    ],
  };
}
