import { queryOf } from './api.js';

function link(path, pairs) {
  const query = String(queryOf(pairs));
  return query ? `#/${path}?${query}` : `#/${path}`;
}

export const incidentLink = id => `#/incidents/${encodeURIComponent(id)}`;
export const incidentsLink = service => link('incidents', { service });
export const serviceLink = (name, node = '') => link('service', { name, node });
export const anomalyLink = (id, node = '') => link('anomaly', { id, node });

// here returns the present view's path and query.
export function here() {
  const [, path, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/s);
  return { path, query: new URLSearchParams(query) };
}

// remember puts a view's setting in the address, so that Back, a reload and a copied link all keep it.
export function remember(name, value) {
  const { path, query } = here();
  query.set(name, value);
  history.replaceState(null, '', link(path, query));
}
