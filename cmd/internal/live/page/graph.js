// This file draws the call graph in columns, with callers to the left of their callees.
import { el } from './dom.js';

const boxWidth = 150, boxHeight = 48, columnGap = 56, rowGap = 14, margin = 6;
// The suspects and the affected services come first. Their healthy neighbours fill up to mostWithNeighbours.
const mostServices = 24, mostWithNeighbours = 12;
const padding = 12, nameFont = '600 14px system-ui, sans-serif', roleFont = '11.5px system-ui, sans-serif';

const effects = {
  waited: 'waited on it', failed: 'failed with it', lost_traffic: 'lost traffic', starved: 'waited for the CPU', hosted: 'ran on that node',
  coincided: 'at the same moment',
};

// roleOf says what part a service had in an incident.
export function roleOf(isCause, uncertain, affected) {
  if (isCause) return uncertain ? 'possible cause' : 'cause';
  return affected ? effects[affected.effect] ?? 'affected' : 'not in this incident';
}

const ruler = document.createElement('canvas').getContext('2d');

// fit shortens a text to the width of a box, because SVG would let it run over.
function fit(text, font) {
  ruler.font = font;
  const fits = candidate => ruler.measureText(candidate).width <= boxWidth - 1.5 * padding;
  if (fits(text)) return text;
  const kept = [...text].slice(0, 40);
  while (!fits(`${kept.join('')}…`)) kept.pop();
  return `${kept.join('')}…`;
}

// shortName is a workload's name without its namespace and kind, unless another service would then look the same.
function shortName(name, all) {
  const workload = other => other.split('/').length === 3 ? other.split('/')[2] : other;
  const ambiguous = all.some(other => other !== name && workload(other) === workload(name));
  return ambiguous && workload(name) !== name ? `${name.split('/')[0]}/${workload(name)}` : workload(name);
}

// columnsOf gives each service the length of the longest chain of calls that leads to it. A call that
// closes a cycle does not count.
function columnsOf(names, calls) {
  const columns = new Map(), visiting = new Set();
  function visit(name) {
    if (columns.has(name)) return columns.get(name);
    if (visiting.has(name)) return -1;
    visiting.add(name);
    const column = Math.max(-1, ...calls.filter(call => call.callee === name).map(call => visit(call.caller))) + 1;
    columns.set(name, column);
    return column;
  }
  names.forEach(visit);
  return columns;
}

// arrange returns a box for each name, the slots through which each call passes, and the size of the whole.
// A call gets a slot of no height in each column that it crosses, so that it runs between the boxes.
function arrange(names, calls) {
  // With no calls, one long column would waste the card's width.
  const columnOf = calls.length ? columnsOf(names, calls) : new Map(names.map((name, i) => [name, i % 3]));
  const columns = [];
  const slot = (column, height) => {
    const made = { column, height, x: margin + column * (boxWidth + columnGap), before: [] };
    (columns[column] ??= []).push(made);
    return made;
  };
  const boxes = new Map(names.map(name => [name, slot(columnOf.get(name), boxHeight)]));
  const routes = calls.map(call => {
    const [left, right] = [boxes.get(call.caller), boxes.get(call.callee)].sort((a, b) => a.column - b.column);
    const slots = [left];
    for (let column = left.column + 1; column < right.column; column++) slots.push(slot(column, 0));
    slots.push(right);
    slots.slice(1).forEach((next, i) => next.before.push(slots[i]));
    return { call, slots, backwards: left !== boxes.get(call.caller) };
  });

  const heightOf = slots => slots.reduce((sum, { height }) => sum + height + rowGap, -rowGap);
  const height = Math.max(...columns.map(heightOf)) + 2 * margin;
  // Sorting a column by where its callers are keeps most calls from crossing.
  const pull = ({ before }) => before.length ? before.reduce((sum, other) => sum + (other.y ?? 0), 0) / before.length : height;
  for (const slots of columns) {
    let top = (height - heightOf(slots)) / 2;
    for (const one of slots.toSorted((a, b) => pull(a) - pull(b))) {
      one.y = top + one.height / 2;
      top += one.height + rowGap;
    }
  }
  return { boxes, routes, height, width: 2 * margin + columns.length * (boxWidth + columnGap) - columnGap };
}

function arrow({ call, slots, backwards }) {
  const [first, last] = [slots[0], slots.at(-1)];
  let line = `M${first.x + boxWidth} ${first.y}`;
  slots.slice(1).forEach((to, i) => {
    const middle = to.x - columnGap / 2;
    line += `C${middle - 4} ${slots[i].y} ${middle - 4} ${to.y} ${to.x - 8} ${to.y}H${to === last ? to.x - 2 : to.x + boxWidth}`;
  });
  const head = backwards ? `M${first.x + boxWidth} ${first.y}l9 -5v10z` : `M${last.x} ${last.y}l-9 -5v10z`;
  const words = `${call.caller} calls ${call.callee}${call.troubled ? ', and the fault spread along this call' : ''}`;
  return el(call.troubled ? 'g.call.troubled' : 'g.call', { role: 'img' }, el('title', {}, words), el('path.line', { d: line }), el('path.head', { d: head }));
}

// callGraph returns the picture. choose is called with an affected service that the user has picked.
export function callGraph({ suspects, uncertain, affected, calls: allCalls }, choose) {
  const involved = [...new Set([...suspects, ...affected.map(other => other.service)])], names = involved.slice(0, mostServices);
  for (const { caller, callee } of allCalls.toSorted((a, b) => Number(b.troubled ?? 0) - Number(a.troubled ?? 0))) {
    if (names.length < mostWithNeighbours && names.includes(caller) !== names.includes(callee)) names.push(names.includes(caller) ? callee : caller);
  }
  const calls = allCalls.filter(({ caller, callee }) => caller !== callee && names.includes(caller) && names.includes(callee));
  const { boxes, routes, width, height } = arrange(names, calls);

  function box([name, { x, y }]) {
    const own = affected.find(other => other.service === name), isCause = suspects.includes(name), role = roleOf(isCause, uncertain, own);
    const detail = isCause && !uncertain && own?.impacts?.length ? `${role}: ${own.impacts[0]}` : role;
    const keydown = event => {
      if (event.key !== 'Enter' && event.key !== ' ') return;
      event.preventDefault();
      choose(name);
    };
    const control = own ? { role: 'button', tabindex: 0, click: () => choose(name), keydown } : { role: 'img' };
    return el(isCause ? 'g.box.cause' : own ? 'g.box.victim' : 'g.box', { transform: `translate(${x} ${y - boxHeight / 2})`, 'data-service': name, ...control },
      el('title', {}, `${name}: ${role}`), el('rect', { width: boxWidth, height: boxHeight, rx: 8 }),
      el('text.name', { x: padding, y: 21 }, fit(shortName(name, names), nameFont)), el('text.role', { x: padding, y: 37 }, fit(detail, roleFont)));
  }

  const picture = el('svg', { viewBox: `0 0 ${width} ${height}`, width, role: 'group', 'aria-label': 'Call graph' },
    ...routes.toSorted((a, b) => Number(a.call.troubled ?? 0) - Number(b.call.troubled ?? 0)).map(arrow), ...[...boxes].map(box));
  // The picture shrinks to fit, but only as far as its text stays readable. Then it scrolls.
  picture.style.minWidth = `${0.75 * width}px`;
  const left = involved.length - mostServices;
  return [picture, left > 0 ? el('p.quiet', {}, `${left} more are not drawn.`) : ''];
}

// centreOnCause scrolls a graph that is larger than its frame, without scrolling the page.
export function centreOnCause(frame) {
  const box = frame.querySelector('.cause').getBoundingClientRect(), view = frame.getBoundingClientRect();
  frame.scrollBy(box.x - view.x - (view.width - box.width) / 2, box.y - view.y - (view.height - box.height) / 2);
}
