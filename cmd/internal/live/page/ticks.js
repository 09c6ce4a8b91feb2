import { seconds } from './format.js';

const inItsUnit = ({ values, scale = 1 }) => values.map(x => x == null ? null : x * scale);

// Ticks holds the API's columns as uPlot takes them.
export class Ticks {
  times = [];
  scores = [];
  thresholds = [];
  anomalous = [];
  // series has each metric's values in its unit, and kinds that unit and its part.
  series = new Map();
  kinds = new Map();

  get last() { return this.times.at(-1); }

  #columns() { return [this.times, this.scores, this.thresholds, this.anomalous, ...this.series.values()]; }

  // add appends an answer that has the same metrics as those before it.
  add(answer) {
    for (const { metric, unit, part } of answer.series) {
      if (!this.series.has(metric)) this.series.set(metric, []);
      this.kinds.set(metric, { unit, part });
    }
    const columns = this.#columns(), times = answer.times.map(seconds);
    const added = [times, answer.scores, answer.thresholds, answer.anomalous, ...answer.series.map(inItsUnit)];
    times.forEach((time, i) => {
      // A line must not bridge a time without ticks.
      if (time - this.last > Math.max(3, 5 * (this.last - this.times.at(-2)))) {
        const between = (time + this.last) / 2;
        columns.forEach((column, c) => column.push(c ? null : between));
      }
      columns.forEach((column, c) => column.push(added[c][i]));
    });
    return this;
  }

  // withSeriesOf returns these ticks with the metrics of newer ones. Where those lack a time, a metric
  // keeps the value that it has here, if any.
  withSeriesOf(newer) {
    const { times, scores, thresholds, anomalous } = this;
    const merged = Object.assign(new Ticks(), { times, scores, thresholds, anomalous, kinds: newer.kinds });
    const indexes = new Map(newer.times.map((time, i) => [time, i]));
    for (const [metric, values] of newer.series) {
      const own = this.series.get(metric);
      merged.series.set(metric, times.map((time, i) => values[indexes.get(time)] ?? own?.[i] ?? null));
    }
    return merged;
  }

  keep(most) {
    for (const column of this.#columns()) column.splice(0, Math.max(0, column.length - most));
  }

  // alarms returns the [from, to] of each.
  alarms() {
    const spans = [];
    this.anomalous.forEach((anomalous, i) => {
      if (anomalous && !this.anomalous[i - 1]) spans.push([this.times[i]]);
      if (anomalous) spans.at(-1)[1] = this.times[i + 1] ?? this.times[i];
    });
    return spans;
  }
}
