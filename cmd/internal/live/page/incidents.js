import { call, poll, showRefusals } from './api.js';
import { el, filter, keyed, say } from './dom.js';
import { clock, seconds, span } from './format.js';

export const noIncidents = 'None yet. Each anomaly after the warm-up is listed here.';

export const adoptedWords = 'It did not recover: it became the new level.';

// categoryOf leaves out a category that would only repeat the impact.
const categoryOf = ({ category = '', impact }) => category === impact ? '' : category;

export const lengthOf = incident => span(seconds(incident.end) - seconds(incident.start));

function startOf(incident) {
  const start = new Date(incident.start), today = start.toDateString() === new Date().toDateString();
  return (today ? '' : `${start.toLocaleDateString()} `) + clock(start / 1000);
}

// incidentList shows incidents as links. when gives the text for an incident's start.
export function incidentList(ifEmpty, when = startOf, currentID) {
  const list = el('ol.incidents'), empty = el('p.empty', { hidden: '' }, ifEmpty);
  const show = keyed(list, incident => incident.id, ({ id, service }) => {
    const impact = el('span.tag.impact'), category = el('span.tag'), adopted = el('span.problems'), start = el('span'), length = el('span.quiet'), metric = el('code');
    const link = el('a', { href: `#/incident?${new URLSearchParams({ id })}` },
      el('span.bar', {}, el('strong', {}, service), impact, category, el('span.grow'), start, length), metric, adopted);
    link.ariaCurrent = id === currentID ? 'page' : null;
    const update = incident => {
      say(impact, incident.impact ?? '');
      say(category, categoryOf(incident));
      say(adopted, incident.adopted ? adoptedWords : '');
      say(start, when(incident));
      say(length, incident.end ? `for ${lengthOf(incident)}` : 'open');
      length.classList.toggle('open', !incident.end);
      say(metric, incident.finding ?? incident.top[0]?.metric ?? '');
    };
    return { node: el('li', {}, link), update };
  });
  return { node: el('div', {}, list, empty), update: incidents => { empty.hidden = incidents.length > 0; show(incidents); } };
}

export function incidentsView(_, signal) {
  let all = [];
  const list = incidentList(noIncidents), refusal = el('p.card.empty', { hidden: '' });
  const show = () => list.update(all.filter(i => search.admits([i.service, i.impact && `impact ${i.impact}`, i.category, i.finding, ...i.top.map(blame => blame.metric)].join(' '))));
  const search = filter('Filter incidents', show);
  poll(signal, 1000, async () => {
    all = (await call('incidents')).incidents;
    show();
  }, showRefusals(refusal));
  return { title: 'Incidents', nodes: [refusal, el('section.card', {}, el('div.bar', {}, el('h1.grow', {}, 'Incidents'), search.node), list.node)] };
}
