import { call, Refusal } from './api.js';
import { blamedChart } from './blamed.js';
import { Chart, key } from './chart.js';
import { draw, el, keyed, say } from './dom.js';
import { clock, count, lengthOf, seconds } from './format.js';
import { roleOf } from './graph.js';
import { serviceLink } from './links.js';
import { impactTags } from './status.js';
import { Ticks } from './ticks.js';

// So many anomalies are shown at first, and so many more at each press of the button.
const anomaliesAPage = 6;

// anomalyCard shows one anomaly's most telling series, and on request all of them with its score.
function anomalyCard(first, path, timeline, redraw) {
  const name = el('h3', {}, el('a', { href: serviceLink(first.service, first.node) }, first.service));
  const head = el('span.bar.grow'), figures = el('div'), note = el('p.empty', {}, 'Loading…'), cut = el('p.problems');
  const toggle = el('button', { hidden: '', 'aria-expanded': false, click: () => { expanded = !expanded; plot(); } });
  const card = { node: el('section.card.evidence', { tabindex: -1 }, el('div.bar', {}, name, head, toggle), cut, figures, note), charts: [] };
  let anomaly = first, answer, ticks, expanded = false;

  function chartOf(series) {
    const chart = card.charts.find(other => other.metric === series.metric) ?? blamedChart(timeline, series.metric, 124);
    chart.describe(anomaly, answer, series);
    return chart;
  }

  function plot() {
    const shown = expanded ? answer.series : answer.series.slice(0, anomaly.isCause ? 2 : 1), charts = shown.map(chartOf);
    // An outage may leave no series to show, and then the score is all there is.
    if (expanded || !shown.length) {
      charts.push(card.charts.find(chart => chart.metric == null) ?? new Chart(timeline, null, 100, key('threshold', 'threshold'), key('alarm', 'anomaly')));
    }
    // The ticks may reach into an alarm of another incident, which must not pass for a part of this one.
    const alarms = [[seconds(anomaly.start), anomaly.end ? seconds(anomaly.end) : ticks.last]];
    for (const chart of charts) Object.assign(chart, { ticks, alarms });
    const changed = charts.length !== card.charts.length || charts.some((chart, i) => chart !== card.charts[i]);
    if (changed) figures.replaceChildren(...charts.map(chart => chart.node));
    card.charts = charts;
    toggle.hidden = !shown.length;
    toggle.ariaExpanded = expanded;
    say(toggle, expanded ? 'Show less' : shown.length < answer.series.length ? `Show all ${count(answer.series.length, 'metric')}` : 'Show the score');
    say(cut, answer.truncated ? 'Some of its ticks were not kept.' : '');
    redraw();
  }

  card.update = latest => {
    anomaly = latest;
    const { node, start, end, moments, role, isCause, adopted } = anomaly;
    const impacts = [...new Set((moments ?? []).map(moment => moment.impact).filter(Boolean))];
    const when = `${node ? `on ${node}, ` : ''}from ${clock(seconds(start), 1)}, ${end ? `for ${lengthOf(anomaly)}` : 'still open'}${adopted ? ', and became the new level' : ''}`;
    draw(head, [impacts, when, role], () => [
      el(isCause ? 'span.tag.open' : 'span.tag.unsure', {}, role), ...impactTags(impacts), el('span.quiet', {}, when),
    ]);
  };

  card.load = async () => {
    if (answer?.complete) return;
    try {
      answer = await call(`${path}/evidence/${encodeURIComponent(anomaly.id)}`);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return say(note, error.message);
    }
    if (!card.node.isConnected) return;
    ticks = new Ticks().add(answer);
    note.hidden = true;
    plot();
  };
  return card;
}

// evidenceList shows an incident's anomalies, one below the other, on one timeline. reveal goes to a service's first.
export function evidenceList(path, timeline) {
  const list = el('div.stack'), note = el('p.quiet'), cards = new Map();
  const more = el('button.older', { hidden: '', click: () => { most += anomaliesAPage; refresh(); } });
  let incident, shown = [], most = anomaliesAPage;
  // revealed has the IDs of anomalies that are shown although they are not among the first.
  const revealed = new Set();

  function redraw() {
    timeline.setCharts(shown.flatMap(anomaly => cards.get(anomaly.id).charts));
    timeline.draw();
  }

  const show = keyed(list, anomaly => anomaly.id, anomaly => {
    cards.set(anomaly.id, anomalyCard(anomaly, path, timeline, redraw));
    return cards.get(anomaly.id);
  });

  async function update(latest) {
    incident = latest;
    const { members, moreMembers, uncertain } = incident, suspects = incident.causes.slice(0, uncertain ? 2 : 1).map(cause => cause.service);
    shown = members.filter((anomaly, i) => i < most || revealed.has(anomaly.id)).map(anomaly => {
      const isCause = suspects.includes(anomaly.service);
      return { ...anomaly, isCause, role: roleOf(isCause, uncertain, incident.affected?.find(other => other.service === anomaly.service)) };
    });
    show(shown);
    for (const id of cards.keys()) if (!shown.some(anomaly => anomaly.id === id)) cards.delete(id);
    more.hidden = shown.length === members.length;
    say(more, `Show more anomalies (${members.length - shown.length} left)`);
    say(note, moreMembers ? `${moreMembers} more of its anomalies are not listed.` : members.length ? '' : 'It has no anomaly of its own to show.');
    redraw();
    await Promise.all([...cards.values()].map(card => card.load()));
  }

  // A failure is left to the next poll, which reports it.
  const refresh = () => update(incident).catch(() => {});

  function reveal(service) {
    const anomaly = incident.members.find(other => other.service === service);
    if (!anomaly) return;
    revealed.add(anomaly.id);
    refresh();
    cards.get(anomaly.id).node.focus();
  }

  return { node: el('div.stack', {}, list, more, note), update, reveal };
}
