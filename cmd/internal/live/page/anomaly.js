import { adoptedWords, anomalyList } from './anomalies.js';
import { poll, showRefusals } from './api.js';
import { blamedChart } from './blamed.js';
import { Chart, key } from './chart.js';
import { el, say } from './dom.js';
import { downloadButton } from './download.js';
import { duration, fullMoment, inUnit, lengthOf, number, percent, seconds } from './format.js';
import { incidentLink, serviceLink } from './links.js';
import { findingTable } from './network.js';
import { Ticks } from './ticks.js';
import { Timeline } from './timeline.js';

const harms = {
  errors: 'More requests failed',
  latency: 'Requests took longer',
  outage: 'The service stalled, fell silent, died or restarted',
  saturation: 'The service ran short of a resource, or was about to',
};

// harmOf says what harm an anomaly did, when that was found, and which metric shows it.
function harmOf(story) {
  if (!story.impact) return '';
  const later = story.aftermath?.findLast(evidence => evidence.impact), [shown] = (later ?? story).top;
  const when = later ? `, as found ${duration(seconds(later.time) - seconds(story.start), 2)} after the onset` : '';
  const what = (harms[story.impact] ?? story.impact) + when;
  if (shown?.observed == null || shown.expected == null) return `${what}.`;
  const format = inUnit(shown.unit);
  return `${what}: ${shown.metric} was ${format(shown.observed)}, against ${format(shown.expected)}.`;
}

// anomalyView shows one anomaly as its agent remembers it.
export function anomalyView(source, query, signal) {
  const id = query.get('id') ?? '', timeline = new Timeline(signal, false);
  const service = el('a'), category = el('span.tag.category'), course = el('span.tag'), facts = el('p.quiet'), cut = el('p.problems');
  const impact = el('span.tag.impact'), harm = el('p.harm'), adopted = el('p.problems.adopted');
  const incident = el('a.button.primary.incident', { hidden: '' }, 'Open its incident');
  const traces = el('a.button.traces', { target: '_blank', rel: 'noreferrer' }, 'Traces in Jaeger');
  const noTraces = el('p.quiet', {}, 'For a link to its traces, give microview ', el('code.flag', {}, '--jaeger-url'), '.');
  const score = new Chart(timeline, null, 110, key('threshold', 'threshold'), key('alarm', 'anomaly')), charts = el('div.stack');
  const refusal = el('p.card.empty', { hidden: '' }), failure = el('p.error', { role: 'alert' }), related = anomalyList(id);
  const flows = findingTable(true), flowCard = el('section.card.flows', {}, el('div.bar', {}, el('h2', {}, 'Flows that stood out')), flows.node);
  let story, node = query.get('node') ?? '';
  const download = downloadButton('Download CSV', () => [source.anomalyCSV(id), { node }], failure);
  timeline.addZoom('Anomaly', () => story);

  const body = el('div.stack', { hidden: '' },
    el('div.bar', {},
      el('div.grow', {}, el('div.bar', {}, el('h1', {}, 'Anomaly in ', service), impact, category, course), harm, facts, adopted, cut), timeline.node),
    el('div.split', {}, el('div.stack', {}, flowCard, charts), el('div.stack', {},
      el('section.card', {}, el('div.bar', {}, incident, download, traces, noTraces, failure)),
      el('section.card.related', {}, el('div.bar', {}, el('h2', {}, 'At the same time on this node')), related.node))));

  function describe() {
    say(service, story.service);
    service.href = serviceLink(story.service, node);
    say(impact, story.impact ? `impact: ${story.impact}` : '');
    say(harm, harmOf(story));
    say(adopted, story.adopted ? adoptedWords : '');
    say(category, story.category ?? '');
    say(course, story.course ?? '');
    say(facts, `Began ${fullMoment(story.start)}, and ${story.end ? `lasted ${lengthOf(story)}` : 'is still open'}. ` +
      `Its score reached ${number(story.score)}, against a threshold of ${number(story.threshold)}.`);
    say(cut, story.truncated ? 'Some of its ticks were not kept: it is too long, or --page-memory is too small.' : '');
    traces.href = story.tracesUrl ?? '';
    traces.hidden = !story.tracesUrl;
    noTraces.hidden = !traces.hidden;
    flowCard.hidden = !story.findings;
    flows.update(story.findings ?? [], story.epochSeconds);
    related.update(story.related.filter(other => other.id !== id).map(other => ({ ...other, node })), 'No other service of this node alarmed with it.');
  }

  function chartOf(series) {
    let chart = timeline.charts.find(other => other.metric === series.metric);
    if (!chart) {
      chart = blamedChart(timeline, series.metric, 240);
      chart.share = el('span.tag');
      chart.title.append(' ', chart.share);
    }
    const blame = story.top.find(other => other.metric === series.metric);
    say(chart.share, blame ? `${percent(blame.share)} of the blame` : 'stood out later');
    chart.describe(story, story, series);
    return chart;
  }

  function plot() {
    const share = ({ metric }) => story.top.find(blame => blame.metric === metric)?.share ?? 0;
    timeline.setCharts([...story.series.toSorted((a, b) => share(b) - share(a)).map(chartOf), score]);
    if (timeline.charts.some((chart, i) => chart.node !== charts.children[i])) charts.replaceChildren(...timeline.charts.map(chart => chart.node));
    timeline.ticks = new Ticks().add(story);
    timeline.draw();
  }

  timeline.setCharts([score]);
  poll(signal, 500, async () => {
    if (story?.complete && story.related.every(other => other.end)) return;
    const answer = await source.anomaly(id, node);
    if (signal.aborted) return;
    // The agent has forgotten it, but the hub has kept its evidence.
    if (!answer.story) return location.replace(incidentLink(answer.incident));
    story = answer.story;
    node = answer.node ?? '';
    incident.href = incidentLink(answer.incident ?? '');
    incident.hidden = !answer.incident;
    body.hidden = false;
    describe();
    plot();
  }, showRefusals(refusal));
  return { title: 'Anomaly', press: timeline.press, nodes: [refusal, body] };
}
