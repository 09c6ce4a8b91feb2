import { anomaliesView } from './anomalies.js';
import { anomalyView } from './anomaly.js';
import { call, poll, Refusal, token } from './api.js';
import { el, say } from './dom.js';
import { count, listOf } from './format.js';
import { incidentView } from './incident.js';
import { incidentsView } from './incidents.js';
import { here } from './links.js';
import { loginView } from './login.js';
import { networkView } from './network.js';
import { serviceView } from './service.js';
import { servicesView } from './services.js';
import { sourceOf } from './source.js';

const notice = (...text) => () => ({ title: 'Not found', nodes: [el('p.card.empty', {}, ...text, ' ', el('a', { href: '#/' }, 'Go to the first page.'))] });

// routeOf returns a path's tab and view. A view takes the source, its query, and a signal that aborts when it
// is left. It returns its title and nodes, and may take each status by update, and keys by press.
function routeOf(path) {
  if (path.startsWith('incidents/')) {
    if (!source.isHub) return ['', notice('This is one node’s agent. Incidents are kept by its hub.')];
    return ['incidents', (_, query, signal) => incidentView(path.slice('incidents/'.length), signal)];
  }
  switch (path) {
    case '': return routeOf(source.isHub ? 'incidents' : 'services');
    case 'incidents': return source.isHub ? ['incidents', incidentsView] : routeOf('anomalies');
    case 'services': return ['services', servicesView];
    case 'service': return ['services', serviceView];
    case 'anomalies': return ['anomalies', anomaliesView];
    // Links from before there were hubs call an anomaly an incident.
    case 'anomaly': case 'incident': return ['anomalies', anomalyView];
    case 'network': return ['network', networkView];
    default: return ['', notice('There is no such view.')];
  }
}

const [main, link, trouble, node, logout] = ['main', '#link', '#trouble', '#node', '#logout'].map(selector => document.querySelector(selector));
const tabs = [...document.querySelectorAll('nav a')];
let source, view, leaving, status, setupIsCurrent = false, signingIn = false;

function show(tab, make) {
  leaving?.abort();
  leaving = new AbortController();
  view = make(source, here().query, leaving.signal);
  document.title = `${view.title} · microview`;
  main.replaceChildren(...view.nodes);
  for (const a of tabs) a.ariaCurrent = a.hash === `#/${tab}` ? 'page' : null;
  logout.hidden = !token.get();
  if (status) view.update?.(status);
}

function route() {
  if (source && !signingIn) show(...routeOf(here().path));
}

// askForToken leaves the address as it is, so that the link which was followed opens afterwards.
function askForToken(refusal) {
  if (signingIn) return;
  const reason = token.get() ? refusal.message : '';
  token.forget();
  signingIn = true;
  status = null;
  say(node, '');
  show('', () => loginView(reason, text => {
    token.set(text);
    signingIn = false;
    route();
    beat();
  }));
  main.querySelector('input').focus();
}

function stateOfLink(failure) {
  if (signingIn) return ['', 'Signed out', ''];
  if (failure instanceof Refusal) return ['anomalous', 'Error', failure.message];
  if (failure) return ['anomalous', 'Offline', 'microview does not answer, so what is shown is old. Check that it, and any port-forward, still runs. This page keeps trying.'];
  if (!status) return ['', '', ''];
  if (status.store?.error) return ['anomalous', 'Error', `The hub’s store fails, so new incidents may be missing: ${status.store.error}`];
  if (status.nodes.some(node => node.detached)) return ['pending', 'No shim', 'The agent has no session with its shim. Start microview shim, or see the cause in the agent’s log.'];
  if (status.restricted && !status.namespaces.length) return ['pending', 'Live', 'Your token may see none of the namespaces that microview watches. Ask for the role microview-incident-reader there.'];
  const silent = status.nodes.filter(node => node.silent).map(node => node.name);
  if (silent.length) return ['pending', 'Live', `${count(silent.length, 'node')} fell silent: ${listOf(silent)}. Faults there go unseen until the agent is back.`];
  return ['calm', 'Live', ''];
}

function showLink(failure) {
  // What answers next at this address may be another kind of server.
  if (failure) setupIsCurrent = false;
  const [state, word, advice] = stateOfLink(failure);
  link.dataset.state = trouble.dataset.state = state;
  say(link, word);
  say(trouble, advice);
  trouble.hidden = !advice;
}

async function heartbeat() {
  if (signingIn) return;
  if (!setupIsCurrent) {
    const before = source;
    source = sourceOf(await call('setup.json'));
    setupIsCurrent = true;
    tabs[0].hidden = !source.isHub;
    if (source.isHub !== before?.isHub || source.faults.length !== before.faults.length) route();
  }
  status = await source.status();
  say(node, status.nodes.length === 1 ? status.nodes[0].name : count(status.nodes.length, 'node'));
  view.update?.(status);
}

addEventListener('hashchange', () => {
  route();
  scrollTo(0, 0);
  if (!signingIn) main.focus({ preventScroll: true });
});
addEventListener('keydown', event => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches('input, select')) return;
  const search = event.key === '/' && main.querySelector('input[type=search]');
  if (search) search.focus();
  if (search || view?.press?.(event.key)) event.preventDefault();
});
addEventListener('unauthenticated', event => askForToken(event.detail));
logout.addEventListener('click', () => {
  token.forget();
  location.reload();
});

const beat = poll(new AbortController().signal, 1000, heartbeat, showLink);
