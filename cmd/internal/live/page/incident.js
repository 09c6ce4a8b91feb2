import { call, poll, showRefusals } from './api.js';
import { Chart, key } from './chart.js';
import { el, say } from './dom.js';
import { clock, duration, number, percent, seconds, unitOf } from './format.js';
import { adoptedWords, incidentList, lengthOf } from './incidents.js';
import { findingTable } from './network.js';
import { serviceLink } from './status.js';
import { Ticks } from './ticks.js';
import { Timeline } from './timeline.js';

// An alarm opens a few ticks after its fault, and a scrape speaks of the time before it.
const onsetTicks = 10, scrapeSeconds = 15;

// furthest returns the value that is furthest from the middle of the normal range.
function furthest(values, normal) {
  const middle = normal ? (normal.low + normal.high) / 2 : 0;
  return values.reduce((best, x) => x != null && (best == null || Math.abs(x - middle) > Math.abs(best - middle)) ? x : best, null);
}

const harms = {
  errors: 'More requests failed',
  latency: 'Requests took longer',
  outage: 'The service stalled, fell silent, died or restarted',
  saturation: 'The service ran short of a resource, or was about to',
};

// harmOf says what harm an incident did, when that was found, and which metric shows it.
function harmOf(story) {
  if (!story.impact) return '';
  const later = story.aftermath?.findLast(evidence => evidence.impact), [shown] = (later ?? story).top;
  const when = later ? `, as found ${duration(seconds(later.time) - seconds(story.start), 2)} after the onset` : '';
  const what = (harms[story.impact] ?? story.impact) + when;
  if (shown?.observed == null || shown.expected == null) return `${what}.`;
  const format = unitOf(shown.metric);
  return `${what}: ${shown.metric} was ${format(shown.observed)}, against ${format(shown.expected)}.`;
}

function blamedChart(timeline, metric) {
  const [peak, normal, scraped] = [el('b'), el('b'), el('b')], share = el('span.tag');
  const chart = new Chart(timeline, metric, 260,
    key('peak', 'microview saw ', peak), key('scrape', 'a 15 s scrape sees ', scraped), key('normal', 'normal is ', normal));
  chart.title.append(' ', share);
  chart.describe = (story, series) => {
    const times = story.times.map(seconds), [start, end] = [seconds(story.start), story.end ? seconds(story.end) : Infinity];
    const first = Math.max(0, times.findIndex(at => at >= start) - onsetTicks);
    const scrapes = series.scrapes.map(({ time, value }) => ({ at: seconds(time), value }));
    const seen = furthest(scrapes.filter(({ at }) => at >= times[first] && at < end + scrapeSeconds).map(scrape => scrape.value), series.normal);
    const blame = story.top.find(other => other.metric === metric), range = series.normal;
    chart.marks = { normal: range, scrapes };
    say(share, blame ? `${percent(blame.share)} of the blame` : 'stood out later');
    say(peak, chart.format(furthest(series.values.filter((_, i) => i >= first && times[i] <= end), range)));
    say(scraped, seen == null && !story.complete ? 'nothing yet' : chart.format(seen));
    say(normal, range ? [...new Set([chart.format(range.low), chart.format(range.high)])].join(' to ') : 'not known');
  };
  return chart;
}

export function incidentView(query, signal) {
  const id = query.get('id') ?? '', path = `incidents/${encodeURIComponent(id)}`, timeline = new Timeline(signal, false);
  const service = el('a'), category = el('span.tag.category'), course = el('span.tag'), facts = el('p.quiet'), cut = el('p.problems');
  const impact = el('span.tag.impact'), harm = el('p.harm'), adopted = el('p.problems.adopted');
  const traces = el('a.button.traces', { target: '_blank', rel: 'noreferrer' }, 'Traces in Jaeger');
  const noTraces = el('p.quiet', {}, 'For a link to its traces, give microview ', el('code.flag', {}, '--jaeger-url'), '.');
  const score = new Chart(timeline, null, 110, key('threshold', 'threshold'), key('alarm', 'anomaly')), charts = el('div.stack');
  const alone = el('p.empty', {}, 'No other service of this agent alarmed with it.'), refusal = el('p.card.empty', { hidden: '' });
  const flows = findingTable(true), flowCard = el('section.card.flows', {}, el('div.bar', {}, el('h2', {}, 'Flows that stood out')), flows.node);
  let story;
  const related = incidentList('', other => {
    const after = seconds(other.start) - seconds(story.related[0].start);
    return after > 0 ? `+${duration(after, 2)}` : 'first';
  }, id);
  const closeIn = () => timeline.hold(seconds(story.start) - 2, (story.end ? seconds(story.end) : timeline.ticks.last) + 2);
  timeline.keys.set('a', closeIn);
  timeline.node.append(el('button', { click: closeIn, title: 'Zoom to the anomaly (a)', 'aria-keyshortcuts': 'a' }, 'Anomaly'));

  const body = el('div.stack', { hidden: '' },
    el('div.bar', {},
      el('div.grow', {}, el('div.bar', {}, el('h1', {}, 'Incident in ', service), impact, category, course), harm, facts, adopted, cut), timeline.node),
    el('div.split', {}, el('div.stack', {}, flowCard, charts), el('div.stack', {},
      el('section.card.related', {}, el('div.bar', {}, el('h2', {}, 'Alarms in order of onset')), related.node, alone),
      el('section.card', {}, el('div.bar', {}, el('a.button.csv', { href: `api/v1/${path}/csv`, download: '' }, 'Download CSV'), traces, noTraces)))));

  function describe() {
    const start = new Date(story.start);
    say(service, story.service);
    service.href = serviceLink(story.service);
    say(impact, story.impact ? `impact: ${story.impact}` : '');
    say(harm, harmOf(story));
    say(adopted, story.adopted ? adoptedWords : '');
    say(category, story.category ?? '');
    say(course, story.course ?? '');
    say(facts, `Began ${start.toLocaleDateString([], { dateStyle: 'medium' })} at ${clock(start / 1000, 3)}, and ${story.end ? `lasted ${lengthOf(story)}` : 'is still open'}. ` +
      `Its score reached ${number(story.score)}, against a threshold of ${number(story.threshold)}.`);
    say(cut, story.truncated ? 'Some of its ticks were not kept: it is too long, or --page-memory is too small.' : '');
    traces.href = story.tracesUrl ?? '';
    noTraces.hidden = !(traces.hidden = !story.tracesUrl);
    flowCard.hidden = !story.findings;
    flows.update(story.findings ?? []);
    related.update(story.related);
    alone.hidden = story.related.length > 1;
  }

  function plot() {
    const share = ({ metric }) => story.top.find(blame => blame.metric === metric)?.share ?? 0;
    const blamed = story.series.toSorted((a, b) => share(b) - share(a)).map(series => {
      const chart = timeline.charts.find(other => other.metric === series.metric) ?? blamedChart(timeline, series.metric);
      chart.describe(story, series);
      return chart;
    });
    timeline.setCharts([...blamed, score]);
    if (timeline.charts.some((chart, i) => chart.node !== charts.children[i])) charts.replaceChildren(...timeline.charts.map(chart => chart.node));
    timeline.ticks = new Ticks().add(story);
    timeline.draw();
  }

  timeline.setCharts([score]);
  poll(signal, 500, async () => {
    if (story?.complete && story.related.every(other => other.end)) return;
    story = await call(path);
    if (signal.aborted) return;
    body.hidden = false;
    describe();
    plot();
  }, showRefusals(refusal));
  return { title: 'Incident', press: timeline.press, nodes: [refusal, body] };
}
