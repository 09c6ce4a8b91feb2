import { Refusal, request } from './api.js';
import { el, say } from './dom.js';

// downloadButton fetches a file and then saves it. A plain link could neither carry the token nor say
// that it failed. where returns the path and the query, and problem is the node that is to show a failure.
export function downloadButton(label, where, problem) {
  async function click() {
    say(problem, '');
    try {
      const response = await request(...where());
      const [, name] = response.headers.get('Content-Disposition').match(/filename="(.*)"/);
      const href = URL.createObjectURL(await response.blob());
      el('a', { href, download: name }).click();
      // The browser needs the address only until the download has begun.
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      say(problem, `The download failed. ${error instanceof Refusal ? error.message : 'microview does not answer: check that it, and any port-forward, still runs.'}`);
    }
  }
  return el('button.csv', { click }, label);
}
