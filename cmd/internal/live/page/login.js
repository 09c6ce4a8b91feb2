import { el, say } from './dom.js';

// loginView asks for a token. reason says why the last one was refused, if there was one.
export function loginView(reason, done) {
  // The field has no name, so not even a form that was sent by mistake could put the token in an address.
  const field = el('input', { id: 'token', type: 'password', autocomplete: 'off', required: '' });
  const problem = el('p.error', { role: 'alert' }, reason);
  const submit = event => {
    event.preventDefault();
    const text = field.value.trim().replace(/^Bearer\s+/i, '');
    if (/^[!-~]+$/.test(text)) done(text);
    else say(problem, 'That is not a token: a token has no spaces, and only ASCII characters.');
  };
  const form = el('form.card.login', { submit },
    el('h1', {}, 'Sign in'),
    el('p', {}, 'Your Kubernetes token decides which namespaces you see. This tab keeps it until it is closed.'),
    el('p.problems', {}, isSecureContext ? '' : 'This page is not served over HTTPS, so the token would cross the network unencrypted.'),
    el('label', { for: 'token' }, 'Token'), field, problem,
    el('button.primary', {}, 'Sign in'),
    el('p.quiet', {}, 'For a service account, get one with ', el('code', {}, 'kubectl create token NAME --audience microview-page'), '.'));
  return { title: 'Sign in', nodes: [form] };
}
