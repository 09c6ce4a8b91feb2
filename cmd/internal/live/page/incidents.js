import { call, poll, showRefusals } from './api.js';
import { draw, el, keyed, say, step } from './dom.js';
import { faultPanel } from './faults.js';
import { choice, filter, namespaceChoice } from './filter.js';
import { count, lengthOf, moment, seconds, span } from './format.js';
import { here, incidentLink, remember } from './links.js';
import { servicesPanel } from './services.js';
import { impactTags } from './status.js';

// The search for a service offers so many of the names that it has seen.
const mostNames = 500;
const periods = [['1h', 'Last hour'], ['24h', 'Last 24 hours'], ['168h', 'Last 7 days'], ['between', 'Between…']];

// sentenceOf sets the cause's name, with which the summary begins, apart from the rest.
export function sentenceOf({ service, summary }) {
  return summary.startsWith(`${service}:`) ? [el('strong.culprit', {}, service), summary.slice(service.length)] : [summary];
}

export const stateTag = ({ end, mergedInto }) => end ? el('span.tag', {}, mergedInto ? 'merged' : 'ended') : el('span.tag.open', {}, 'open');

function incidentRow({ id }) {
  const link = el('a', { href: incidentLink(id) }), content = el('span'), age = el('span.quiet');
  const when = el('span.when');
  link.append(when, content);
  const update = incident => {
    const since = span(Math.max(1, Math.round(Date.now() / 1000 - seconds(incident.start))));
    link.classList.toggle('open', !incident.end);
    say(age, incident.end ? `${since} ago` : `for ${since}`);
    draw(when, moment(incident.start), text => [el('time', { datetime: incident.start }, text), age]);
    draw(content, incident, () => [
      el('span.sentence', {}, ...sentenceOf(incident)),
      el('span.bar', {}, incident.end && !incident.mergedInto ? '' : stateTag(incident), ...impactTags(incident.impacts),
        incident.uncertain ? el('span.tag.unsure', {}, 'cause not certain') : '',
        el('span.quiet', {}, count(incident.services.length + (incident.moreAffected ?? 0), 'service') + (incident.end ? `, for ${lengthOf(incident)}` : ''))),
    ]);
  };
  return { node: el('li', {}, link), update };
}

// timeField shows local time. The address keeps UTC, so that a link means the same in every time zone.
function timeField(label, name, changed) {
  const field = el('input', { type: 'datetime-local', name }), given = new Date(here().query.get(name) ?? NaN);
  if (!isNaN(given)) field.value = new Date(given - 60_000 * given.getTimezoneOffset()).toISOString().slice(0, 16);
  const value = () => isNaN(new Date(field.value)) ? '' : new Date(field.value).toISOString();
  field.addEventListener('change', () => {
    remember(name, value());
    changed();
  });
  return { node: el('label', {}, `${label} `, field), get value() { return value(); } };
}

export function incidentsView(source, _, signal) {
  const list = el('ol.rows.incidents'), show = keyed(list, incident => incident.id, incidentRow);
  const summary = el('span.quiet.grow'), note = el('p.empty', {}, 'Loading…'), refusal = el('p.card.empty', { hidden: '' });
  const older = el('button.older', { hidden: '', click: () => { pages++; refresh(); } }, 'Show older incidents');
  const service = filter('Service', 'service', restart), namespace = namespaceChoice(restart), period = choice('Time', 'period', 'Any time', restart);
  const since = timeField('From', 'since', restart), until = timeField('to', 'until', restart), between = el('div.bar.between', {}, since.node, until.node);
  const names = el('datalist', { id: 'service-names' }), seenNames = new Set();
  service.node.setAttribute('list', names.id);
  period.offer(periods);
  // found has the incidents of the pages that were loaded, by their IDs. It is replaced when the search changes.
  let found = new Map(), pages = 1, loadedPages = 0, cursor = '';

  function restart() {
    found = new Map();
    pages = 1;
    loadedPages = 0;
    refresh();
  }

  function search() {
    const query = { service: service.value, namespace: namespace.value };
    if (period.value === 'between') return { ...query, since: since.value, until: until.value };
    return { ...query, since: period.value };
  }

  // load asks for the newest page again, or for an older one that is wanted.
  async function load() {
    between.hidden = period.value !== 'between';
    const into = found, query = search(), wantsOlder = loadedPages > 0 && loadedPages < pages;
    const { incidents, next = '' } = await call('api/v2/incidents', { ...query, cursor: wantsOlder ? cursor : '' });
    if (into !== found) return;
    if (wantsOlder) {
      loadedPages++;
    } else if (loadedPages <= 1) {
      found.clear();
      loadedPages = 1;
    }
    if (wantsOlder || loadedPages === 1) cursor = next;
    for (const incident of incidents) found.set(incident.id, incident);

    const all = [...found.values()].sort((a, b) => seconds(b.start) - seconds(a.start)), open = all.filter(incident => !incident.end).length;
    show(all);
    for (const name of incidents.flatMap(incident => incident.services)) if (seenNames.size < mostNames) seenNames.add(name);
    draw(names, [...seenNames].sort(), sorted => sorted.map(value => el('option', { value })));
    older.hidden = !cursor;
    note.hidden = all.length > 0;
    say(summary, all.length ? `${count(all.length, 'incident')}${cursor ? ' shown' : ''}, ${open || 'none'} open` : '');
    say(note, Object.values(query).some(Boolean) ? 'No incident matches this search. Give a service’s whole name, or clear the search to see them all.'
      : 'No incident so far. One opens when a service fails, slows down, stalls or runs short of a resource.');
  }

  const refresh = poll(signal, 1000, load, showRefusals(refusal));
  const bar = el('div.bar', {}, el('h1', {}, 'Incidents'), summary, service.node, names, namespace.node, period.node);
  return {
    title: 'Incidents',
    update: namespace.update,
    press: key => step(list, key),
    nodes: [refusal, el('div.split', {},
      el('div.stack', {}, el('section.card', {}, bar, between, list, note, older), faultPanel(source.faults)),
      servicesPanel(source, signal))],
  };
}
