const patience = 10_000;

// A Refusal is the server's own answer. Any other error means that it was not reached.
export class Refusal extends Error {
  constructor(status, text) {
    super(`${text[0].toUpperCase()}${text.slice(1)}.`);
    this.status = status;
  }
}

// The token lasts as long as the tab. It travels only in a header, so no link, log or history has it.
export const token = {
  get: () => sessionStorage.getItem('token'),
  set: text => sessionStorage.setItem('token', text),
  forget: () => sessionStorage.removeItem('token'),
};

// queryOf leaves out the pairs that have no value.
export const queryOf = pairs => new URLSearchParams([...new URLSearchParams(pairs)].filter(([, value]) => value));

export async function request(path, query = [], method = 'GET') {
  const sent = token.get();
  const headers = sent ? { Authorization: `Bearer ${sent}` } : {};
  const response = await fetch(`${path}?${queryOf(query)}`, { method, headers, signal: AbortSignal.timeout(patience) });
  if (response.ok) return response;
  // A proxy may answer with anything.
  const problem = await response.json().catch(() => null);
  const refusal = new Refusal(response.status, problem?.error || `the server answers ${response.status}`);
  // An answer to an earlier token says nothing of the present one.
  if (response.status === 401 && sent === token.get()) dispatchEvent(new CustomEvent('unauthenticated', { detail: refusal }));
  throw refusal;
}

export async function call(path, query, method) {
  const response = await request(path, query, method);
  return response.status === 204 ? null : response.json();
}

// poll runs step again and again, one at a time, until signal aborts. So a slow browser asks less often,
// and one that has lost the server finds it again. done gets each step's error, or null.
// poll returns a function that has the next step run at once.
export function poll(signal, pause, step, done) {
  let hurried = true, wake;
  (async () => {
    while (!signal.aborted) {
      let failure = null;
      if (hurried || !document.hidden) {
        hurried = false;
        await step().catch(error => { failure = error; });
        if (!signal.aborted) done(failure);
      }
      if (hurried) continue;
      await new Promise(resolve => {
        wake = resolve;
        setTimeout(resolve, failure ? Math.max(pause, 1000) : pause);
      });
    }
  })();
  return () => {
    hurried = true;
    wake?.();
  };
}

// showRefusals returns a done for poll, which puts what the server refuses in a node.
export const showRefusals = node => failure => {
  node.hidden = !(failure instanceof Refusal);
  node.textContent = failure?.message ?? '';
  if (failure && node.hidden) console.warn(failure);
};
