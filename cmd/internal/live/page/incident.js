import { call, poll, showRefusals } from './api.js';
import { draw, el, say } from './dom.js';
import { downloadButton } from './download.js';
import { evidenceList } from './evidence.js';
import { capital, count, fullMoment, lengthOf } from './format.js';
import { callGraph, centreOnCause } from './graph.js';
import { sentenceOf, stateTag } from './incidents.js';
import { incidentLink, serviceLink } from './links.js';
import { impactTags } from './status.js';
import { Timeline } from './timeline.js';

function factsOf(incident) {
  const course = !incident.end ? 'is still open' : `lasted ${incident.unwitnessed ? 'at least ' : ''}${lengthOf(incident)}`;
  return [stateTag(incident), ...impactTags(incident.impacts), el('span.quiet', {}, `Began ${fullMoment(incident.start)}, and ${course}.`)];
}

function remarksOf({ mergedInto, unwitnessed }) {
  const remarks = [];
  if (mergedInto) remarks.push(el('p.remark', {}, 'It turned out to be a part of ', el('a.merged', { href: incidentLink(mergedInto) }, 'another incident'), ', which has its anomalies.'));
  if (unwitnessed) remarks.push(el('p.remark', {}, 'Nobody saw it end, because an agent restarted or stayed away. The fault may still be there.'));
  return remarks;
}

function causeOf({ service, node = '', reason, kind }, watched) {
  const name = watched.includes(service) ? el('a', { href: serviceLink(service, node) }, service) : el('span', {}, service);
  const place = node ? el('span.quiet', {}, `on ${node}`) : '';
  return el('li', {}, el('div.bar', {}, el('h3', {}, name), el('span.tag', {}, kind?.replaceAll('_', ' ') ?? ''), place), el('p', {}, `${capital(reason)}.`));
}

function causesOf({ causes, uncertain, watched }) {
  const rows = causes.map(cause => causeOf(cause, watched)), likely = uncertain ? 2 : 1;
  const doubt = causes.length > 1 ? 'The evidence does not tell these apart. Check both.' : 'This is the only suspect, and the evidence does not prove it.';
  const nodes = [el('div.bar', {}, el('h2', {}, uncertain ? 'Cannot tell the cause' : 'Likeliest cause'))];
  if (uncertain) nodes.push(el('p.remark', {}, doubt));
  nodes.push(el('ol.likely', {}, ...rows.slice(0, likely)));
  if (rows.length > likely) nodes.push(el('p.label', {}, 'Less likely'), el('ol.unlikely', {}, ...rows.slice(likely)));
  return nodes;
}

function tracesOf(links) {
  if (!links.length) return el('p.quiet', {}, 'For links to its traces, give the hub ', el('code.flag', {}, '--jaeger-url'), '.');
  const button = (href, text) => href ? el('a.button', { href, target: '_blank', rel: 'noreferrer' }, text) : '';
  return links.map(({ service, url, markedUrl }) =>
    el('div.bar', {}, el('strong.grow', {}, service), button(markedUrl, 'Marked with this incident'), button(url, 'All of that time')));
}

// incidentView shows one incident. The ID is as the address has it, and so is already escaped.
export function incidentView(id, signal) {
  const path = `api/v2/incidents/${id.replace(/[/\\.]/g, '_')}`, timeline = new Timeline(signal, false);
  const facts = el('div.bar'), sentence = el('h1.sentence'), remarks = el('div.stack.remarks'), causes = el('section.card.causes');
  const graph = el('div.graph'), graphNote = el('span.quiet'), traces = el('div.traces'), evidence = evidenceList(path, timeline);
  const refusal = el('p.card.empty', { hidden: '' }), failure = el('p.error', { role: 'alert' }), command = el('code.command');
  let incident;
  timeline.addZoom('Incident', () => incident);

  const body = el('div.stack', { hidden: '' },
    el('div.headline', {}, facts, sentence), remarks,
    el('div.overview', {}, causes, el('section.card.affected', {}, el('div.bar', {}, el('h2.grow', {}, 'Affected services'), graphNote), graph)),
    el('div.bar.controls', {}, el('h2', {}, 'Evidence'), el('span.quiet.grow.wide', {}, 'Every tick, on one time axis. Drag to zoom.'), timeline.node),
    evidence.node,
    el('div.pair', {},
      el('section.card', {}, el('div.bar', {}, el('h2', {}, 'Traces')), traces),
      el('section.card.data', {}, el('div.bar', {}, el('h2.grow', {}, 'Data'),
        downloadButton('Download evidence', () => [`${path}/csv`], failure), downloadButton('Download calls', () => [`${path}/calls`], failure)), command, failure)));

  function describe(isFirst) {
    const { service, services, affected, moreAffected = 0, calls = [], uncertain } = incident;
    document.title = `${service} · Incident · microview`;
    draw(facts, [incident.start, incident.end, incident.impacts, incident.mergedInto], () => factsOf(incident));
    draw(sentence, incident.summary, () => sentenceOf(incident));
    draw(remarks, [incident.mergedInto, incident.unwitnessed], () => remarksOf(incident));
    causes.classList.toggle('unsure', Boolean(uncertain));
    draw(causes, { causes: incident.causes, uncertain, watched: (affected ?? []).map(other => other.service) }, causesOf);
    const suspects = incident.causes.slice(0, uncertain ? 2 : 1).map(cause => cause.service);
    draw(graph, { suspects, uncertain, affected: affected ?? [], calls }, data => callGraph(data, evidence.reveal));
    if (isFirst) centreOnCause(graph);
    say(graphNote, `${count(services.length + moreAffected, 'service')}. ${calls.length ? 'An arrow points to the callee.' : 'No calls are known.'}`);
    draw(traces, incident.traces ?? [], tracesOf);
    say(command, `microview explain incident-${incident.id}.csv --calls calls-${incident.id}.csv --at ${new Date(incident.start).toISOString()}`);
  }

  poll(signal, 1000, async () => {
    const isFirst = !incident;
    incident = await call(path);
    if (signal.aborted) return;
    body.hidden = false;
    describe(isFirst);
    await evidence.update(incident);
  }, showRefusals(refusal));
  return { title: 'Incident', press: timeline.press, nodes: [refusal, body] };
}
