import { Chart, key, scrapeSeconds } from './chart.js';
import { el, say } from './dom.js';
import { inUnit, seconds } from './format.js';

// An alarm opens a few ticks after its fault begins.
const onsetTicks = 10;

// furthest returns the value that is furthest from the middle of the normal range.
function furthest(values, normal) {
  const middle = normal ? (normal.low + normal.high) / 2 : 0;
  return values.reduce((best, x) => x != null && (best == null || Math.abs(x - middle) > Math.abs(best - middle)) ? x : best, null);
}

// blamedChart is a Chart that sets what microview saw beside what is normal, and beside what a scrape would have seen.
// Its describe takes the anomaly, the answer that has its ticks, and one of that answer's series.
export function blamedChart(timeline, metric, height) {
  const [peak, normal, scraped] = [el('b'), el('b'), el('b')];
  const chart = new Chart(timeline, metric, height,
    key('peak', 'microview saw ', peak), key('scrape', 'a 15 s scrape sees ', scraped), key('normal', 'normal is ', normal));
  chart.describe = (anomaly, answer, series) => {
    const { scale = 1 } = series, format = inUnit(series.unit);
    const times = answer.times.map(seconds), start = seconds(anomaly.start), end = anomaly.end ? seconds(anomaly.end) : Infinity;
    const first = Math.max(0, times.findIndex(at => at >= start) - onsetTicks);
    const range = series.normal && { low: scale * series.normal.low, high: scale * series.normal.high };
    const scrapes = series.scrapes.map(({ time, value }) => ({ at: seconds(time), value: scale * value }));
    const seen = furthest(scrapes.filter(({ at }) => at >= times[first] && at < end + scrapeSeconds).map(scrape => scrape.value), range);
    const during = series.values.filter((x, i) => x != null && i >= first && times[i] <= end).map(x => scale * x);
    chart.marks = { normal: range, scrapes };
    say(peak, format(furthest(during, range)));
    say(scraped, seen == null && !answer.complete ? 'nothing yet' : format(seen));
    say(normal, range ? [...new Set([format(range.low), format(range.high)])].join(' to ') : 'not known');
  };
  return chart;
}
