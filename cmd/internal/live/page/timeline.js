import { el, say } from './dom.js';
import { seconds, span } from './format.js';
import { Ticks } from './ticks.js';

const narrowest = 0.2, liveSeconds = 30, liveTicks = 100;

// Timeline gives a view's charts one range of time, with buttons and keys to change it.
// A live one follows the newest tick until it is paused or held. A chart may have ticks of its own.
export class Timeline {
  charts = [];
  ticks = new Ticks();
  #held = null; // [from, to]
  #width = null; // while following, if the user has chosen one

  constructor(signal, live) {
    this.live = live;
    this.keys = new Map();
    const button = (key, text, label, act) => {
      const click = () => this.extent && act();
      this.keys.set(key, click);
      return el('button', { click, 'aria-label': label, title: `${label} (${key.replace('Arrow', '')})`, 'aria-keyshortcuts': key }, text);
    };
    this.width = el('span.quiet.width');
    this.pause = live && button('p', 'Pause', 'Pause or resume', () => this.#toggle());
    this.node = el('div.buttons', { role: 'group', 'aria-label': 'Time' }, this.width,
      button('ArrowLeft', '←', 'Earlier', () => this.#pan(-0.25)), button('ArrowRight', '→', 'Later', () => this.#pan(0.25)),
      button('-', '−', 'Zoom out', () => this.#zoom(2)), button('+', '+', 'Zoom in', () => this.#zoom(0.5)),
      button('0', 'Reset', 'Reset the zoom', () => this.reset()), this.pause || '');
    this.keys.set('=', this.keys.get('+'));
    signal.addEventListener('abort', () => this.setCharts([]));
  }

  get paused() { return this.#held != null; }

  // extent is the [first, last] time of all ticks, or null if there are none.
  get extent() {
    const all = [this.ticks, ...this.charts.map(chart => chart.ticks)].filter(ticks => ticks?.last);
    return all.length ? [Math.min(...all.map(ticks => ticks.times[0])), Math.max(...all.map(ticks => ticks.last))] : null;
  }

  press = key => {
    this.keys.get(key)?.();
    return this.keys.has(key);
  };

  // addZoom adds a button that zooms to an anomaly or an incident, which subject returns.
  addZoom(name, subject) {
    const act = () => {
      const { start, end } = subject() ?? {};
      if (this.extent) this.hold(seconds(start) - 2, (end ? seconds(end) : this.extent[1]) + 2);
    };
    this.keys.set('a', act);
    this.node.append(el('button', { click: act, title: `Zoom to the ${name.toLowerCase()} (a)`, 'aria-keyshortcuts': 'a' }, name));
  }

  setCharts(charts) {
    for (const chart of this.charts) if (!charts.includes(chart)) chart.destroy();
    this.charts = charts;
  }

  range() {
    const { times } = this.ticks, [first, last] = this.extent;
    if (this.#held || !this.live) return this.#held ?? [first, Math.max(last, first + narrowest)];
    const needed = last - times.at(-Math.min(liveTicks, times.length));
    return [last - (this.#width ?? Math.max(liveSeconds, needed)), last];
  }

  hold(from, to) {
    if (!this.extent) return;
    const [first, last] = this.extent;
    const width = Math.max(narrowest, Math.min(to - from, Math.max(last - first, this.live ? liveSeconds : 0)));
    to = Math.min(last, Math.max((from + to + width) / 2, first + width));
    this.#held = [to - width, to];
    this.draw();
  }

  reset() {
    this.#held = this.#width = null;
    this.draw();
  }

  #toggle() {
    const [from, to] = this.range();
    if (!this.paused) return this.hold(from, to);
    [this.#held, this.#width] = [null, to - from];
    this.draw();
  }

  #pan(share) {
    const [from, to] = this.range(), shift = share * (to - from);
    this.hold(from + shift, to + shift);
  }

  #zoom(factor) {
    const [from, to] = this.range(), width = factor * (to - from);
    if (this.paused || !this.live) return this.hold((from + to - width) / 2, (from + to + width) / 2);
    this.#width = Math.max(narrowest, Math.min(width, Math.max(liveSeconds, this.ticks.last - this.ticks.times[0])));
    this.draw();
  }

  draw() {
    if (!this.extent) return;
    const [from, to] = this.range();
    for (const chart of this.charts) chart.show(chart.ticks ?? this.ticks, [from, to]);
    say(this.width, span(to - from));
    if (this.pause) say(this.pause, this.paused ? 'Resume' : 'Pause');
  }
}
