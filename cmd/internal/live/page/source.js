// A source answers the views' questions about nodes. The hub passes them on to its agents. An agent that
// runs no hub answers for itself, and its answers are given the shape of the hub's.
import { call } from './api.js';
import { matches } from './dom.js';

const segment = encodeURIComponent;

const hub = {
  isHub: true,
  status: () => call('api/v2/status'),
  services: query => call('api/v2/services', query),
  features: query => call('api/v2/features', query),
  ticks: query => call('api/v2/ticks', query),
  anomalies: query => call('api/v2/anomalies', query),
  anomaly: (id, node) => call(`api/v2/anomalies/${segment(id)}`, { node }),
  anomalyCSV: id => `api/v2/anomalies/${segment(id)}/csv`,
  network: query => call('api/v2/network', query),
};

async function ownServices({ name = '', match = '', limit = 0 } = {}) {
  const { time, node, attached, services } = await call('api/v1/overview');
  const states = {};
  for (const { state } of services) states[state] = (states[state] ?? 0) + 1;
  const found = services.filter(service => name ? service.name === name : matches(match, service.name));
  const rowOf = live => ({ name: live.name, node, state: live.state, impact: live.state === 'anomalous' ? live.lastIncident?.impact : '', live });
  return { time, states, found: found.length, services: found.slice(0, limit).map(rowOf), nodes: [{ name: node, detached: !attached }] };
}

const agent = {
  isHub: false,
  status: ownServices,
  services: ownServices,
  features: query => call('api/v1/features', query),
  ticks: query => call('api/v1/ticks', query),
  anomalies: async query => ({ anomalies: (await call('api/v1/incidents', query)).incidents }),
  anomaly: async id => ({ story: await call(`api/v1/incidents/${segment(id)}`) }),
  anomalyCSV: id => `api/v1/incidents/${segment(id)}/csv`,
  network: () => call('api/v1/network'),
};

// sourceOf takes what setup.json says of the server.
export const sourceOf = setup => ({ ...setup.hub ? hub : agent, faults: setup.faults ?? [] });
