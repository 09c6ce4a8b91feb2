import { el, say } from './dom.js';
import { clock, inUnit, number } from './format.js';

export const scrapeSeconds = 15;
const font = '11px system-ui, sans-serif';
const dark = matchMedia('(prefers-color-scheme: dark)');
const theme = getComputedStyle(document.documentElement), colour = name => theme.getPropertyValue(`--${name}`);

export const key = (kind, ...text) => el(`span.key.${kind}`, {}, ...text);

// Chart is a figure with one metric, or with metric null the score. A Timeline gives it its data and range.
export class Chart {
  // marks may have a normal range and scrapes.
  marks = {};
  // ticks, if set, are drawn in place of the timeline's, and alarms are shaded in place of those that the ticks have.
  ticks;
  alarms;
  format = inUnit('');
  #plot;
  #inSight = true;
  // #dragging is set while the mouse's button, pressed over this chart, is down.
  #dragging = false;
  #sparse = false;
  #range;
  #alarms = [];
  #data = [[], [], []];

  constructor(timeline, metric, height, ...keys) {
    Object.assign(this, { timeline, metric, height });
    this.reading = el('span.quiet.reading');
    this.title = el('span.grow', {}, metric == null ? el('strong', {}, 'Score') : el('code', {}, metric));
    this.area = el('div.plot', { role: 'img', 'aria-label': `${metric ?? 'Score'} over time` });
    this.area.style.height = `${height}px`;
    this.area.addEventListener('mousedown', () => { this.#dragging = true; }, true);
    this.note = el('p.note', { hidden: '' });
    this.node = el('figure.card', {}, el('figcaption.bar', {}, this.title, this.reading, keys.length ? el('span.bar', {}, ...keys) : ''), this.area, this.note);
    this.resizes = new ResizeObserver(() => this.#resize());
    this.resizes.observe(this.area);
    this.scrolls = new IntersectionObserver(entries => {
      this.#inSight = entries.at(-1).isIntersecting;
      this.#draw();
    }, { rootMargin: '100px' });
    this.scrolls.observe(this.area);
    dark.addEventListener('change', this.#recolour);
    // The window hears of the release after uPlot, which listens on the document.
    addEventListener('mouseup', this.#release);
  }

  destroy() {
    this.resizes.disconnect();
    this.scrolls.disconnect();
    dark.removeEventListener('change', this.#recolour);
    removeEventListener('mouseup', this.#release);
    this.#plot?.destroy();
  }

  #recolour = () => this.#plot?.redraw();
  #release = () => { this.#dragging = false; };

  #resize() {
    const size = { width: this.area.clientWidth, height: this.height };
    if (this.#plot) this.#plot.setSize(size);
    else if (size.width) this.#plot = new uPlot({ ...size, ...this.#options() }, this.#data, this.area);
    this.#draw();
  }

  show(ticks, range) {
    const { unit, part } = ticks.kinds.get(this.metric) ?? {};
    this.format = inUnit(unit);
    // A histogram has no mean in a tick with no observation, which is no gap in the data.
    this.#sparse = part === 'mean' || part === 'quantile';
    this.#range = range;
    this.#data = this.metric == null ? [ticks.times, ticks.scores, ticks.thresholds] : [ticks.times, ticks.series.get(this.metric) ?? [], []];
    this.#alarms = this.alarms ?? ticks.alarms();
    this.#draw();
  }

  #draw() {
    if (!this.#plot || !this.#inSight || !this.#data[0].length) return;
    const [min, max] = this.#range;
    this.#plot.series[1].spanGaps = this.#sparse;
    this.#plot.batch(plot => {
      plot.setData(this.#data, false);
      plot.setScale('x', { min, max });
    });
    this.#read();
  }

  // read shows the value under the cursor, or else a live chart's last.
  #read() {
    const [times, values] = this.#data, at = this.#plot?.cursor.idx;
    if (at != null && times[at]) say(this.reading, `${clock(times[at], 3)}   ${this.format(values[at], 4)}`);
    else say(this.reading, this.timeline.live ? this.format(values.findLast((x, i) => x != null && times[i] <= this.#range[1])) : '');
  }

  #options() {
    const axis = { font, stroke: () => colour('quiet'), grid: { stroke: () => colour('grid'), width: 1 }, ticks: { show: false } };
    const series = [{}, { stroke: () => colour('line'), width: 1.25, points: { size: 4 } }];
    if (this.metric == null) series.push({ stroke: () => colour('bad'), width: 1, dash: [5, 4], points: { show: false } });
    return {
      series,
      legend: { show: false },
      padding: [10, 24, 0, 0],
      cursor: { y: false, sync: { key: 'time' }, drag: { setScale: false }, bind: { dblclick: () => () => this.timeline.reset() } },
      scales: { y: { range: (_, low, high) => this.#extent(low, high) } },
      axes: [
        { ...axis, size: 26, space: 95, values: (_, splits, _axis, _space, step) => splits.map(at => clock(at, step < 0.1 ? 2 : step < 1 ? 1 : 0)) },
        { ...axis, size: 76, space: 26, values: (_, splits) => this.#labels(splits) },
      ],
      hooks: { drawAxes: [plot => this.#shade(plot)], draw: [plot => this.#scrapes(plot)], setCursor: [() => this.#read()], setSelect: [plot => this.#select(plot)] },
    };
  }

  // labels get as many digits as tell them apart.
  #labels(splits) {
    for (let digits = 3; ; digits++) {
      const labels = splits.map(x => x === 0 ? number(x) : this.format(x, digits));
      if (digits === 7 || new Set(labels).size === labels.length) return labels;
    }
  }

  #extent(low, high) {
    const { normal, scrapes = [] } = this.marks;
    const all = [low, high, normal?.low, normal?.high, this.metric == null ? 0 : null, ...scrapes.map(scrape => scrape.value)].filter(x => x != null);
    if (!all.length) return [0, 1];
    [low, high] = [Math.min(...all), Math.max(...all)];
    // A range that is tiny beside its values would give the axis no end of ticks.
    const room = high - low > 1e-9 * Math.abs(high) ? (high - low) / 16 : Math.abs(high) / 10 || 1;
    return [low === 0 ? -room / 4 : low - room, high + room];
  }

  // paint calls draw within the plot's area, with functions from values to pixels.
  #paint(plot, draw) {
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    draw(ctx, at => plot.valToPos(at, 'x', true), value => plot.valToPos(value, 'y', true), bbox);
    ctx.restore();
  }

  #shade(plot) {
    this.#paint(plot, (ctx, x, y, box) => {
      const { normal } = this.marks, least = 3 * uPlot.pxRatio;
      if (normal) {
        ctx.fillStyle = colour('normal');
        ctx.fillRect(box.left, y(normal.high) - least, box.width, y(normal.low) - y(normal.high) + 2 * least);
      }
      ctx.fillStyle = colour('shade');
      for (const [from, to] of this.#alarms) ctx.fillRect(x(from), box.top, Math.max(least, x(to) - x(from)), box.height);
    });
  }

  #scrapes(plot) {
    this.#paint(plot, (ctx, x, y) => {
      ctx.strokeStyle = ctx.fillStyle = colour('scrape');
      ctx.lineWidth = 2 * uPlot.pxRatio;
      ctx.setLineDash([]);
      for (const { at, value } of this.marks.scrapes ?? []) {
        ctx.beginPath();
        ctx.moveTo(x(at - scrapeSeconds), y(value));
        ctx.lineTo(x(at), y(value));
        ctx.stroke();
        ctx.beginPath();
        ctx.arc(x(at), y(value), 4 * uPlot.pxRatio, 0, 2 * Math.PI);
        ctx.fill();
      }
    });
  }

  #select(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    // The charts share a cursor, so each of them is told of one drag. If each zoomed, the zooms would multiply.
    if (this.#dragging && width > 4) this.timeline.hold(plot.posToVal(left, 'x'), plot.posToVal(left + width, 'x'));
  }
}
