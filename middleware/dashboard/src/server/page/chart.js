// One chart of values over simulated time.

import { colour, element, number, seconds, setText, short, surface } from './common.js';

const MARGIN = { left: 40, right: 18, top: 9, bottom: 18 };

// Round numbers that cover the range, and the distance between them.
function ticks(low, high, wanted) {
  const rough = (high - low) / wanted;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * ([1, 2, 5].find(times => unit * times >= rough) ?? 10);
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  return Array.from({ length: Math.min(12, last - first + 1) }, (_, index) => (first + index) * step);
}

function extent(points, axis) {
  let [low, high] = [Infinity, -Infinity];
  for (const point of points) [low, high] = [Math.min(low, point[axis]), Math.max(high, point[axis])];
  const slack = high - low > Math.abs(high) * 1e-9 ? 0 : Math.abs(high) / 10 || 1;
  return [low - (low === 0 ? 0 : slack), high + slack];
}

function labels(values) {
  const texts = values.map(values.some(value => Math.abs(value) >= 1e4) ? short : number);
  return new Set(texts).size === texts.length ? texts : values.map(value => String(Number(value.toPrecision(12))));
}

// A series is a list of [time, value]. One with several values at a time is drawn as dots.
function trace(context, points, x, y) {
  const isCurve = points.length > 1 && points.every((point, at) => at === 0 || point[0] > points[at - 1][0]);
  const side = points.length > 300 ? 2 : 3;
  context.beginPath();
  for (const [time, value] of points) {
    if (isCurve) context.lineTo(x(time), y(value));
    else context.rect(x(time) - side / 2, y(value) - side / 2, side, side);
  }
  if (isCurve) context.stroke();
  else context.fill();
}

export function makeChart(title) {
  const [canvas, reading] = [element('canvas'), element('span', { className: 'quiet' })];
  const caption = element('figcaption', {}, element('span', {}, title), reading);
  let shown = [[], []], pointer;

  // `marks` are the times of parameter changes.
  function draw(series, marks) {
    shown = [series, marks];
    const { context, width, height } = surface(canvas);
    const points = series.flat();
    if (points.length === 0) return setText(reading, 'no data');
    const [[first, last], levels] = [extent(points, 0), ticks(...extent(points, 1), 3)];
    const [low, high, names] = [levels[0], levels.at(-1), labels(levels)];
    [context.font, context.fillStyle, context.strokeStyle] = ['10px system-ui, sans-serif', '#626d7e', '#e8ebf0'];
    const left = Math.max(MARGIN.left, ...names.map(name => context.measureText(name).width + 8));
    const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
    const x = time => left + (time - first) / (last - first) * (right - left);
    const y = value => bottom - (value - low) / (high - low) * (bottom - MARGIN.top);
    const line = (...ends) => context.stroke(new Path2D(`M${ends.map(at => Math.round(at) + 0.5).join(' ')}`));

    [context.textAlign, context.textBaseline] = ['right', 'middle'];
    levels.forEach((level, index) => {
      line(left, y(level), right, y(level));
      context.fillText(names[index], left - 5, y(level));
    });
    context.textAlign = 'center';
    const isInside = time => first <= time && time <= last;
    const times = ticks(first, last, Math.min(8, Math.max(2, width / 60))).filter(isInside);
    labels(times).forEach((name, index) => context.fillText(`${name} s`, x(times[index]), height - 7));
    context.strokeStyle = '#dba617';
    context.setLineDash([3, 3]);
    marks.filter(isInside).forEach(time => line(x(time), MARGIN.top, x(time), bottom));
    context.setLineDash([]);

    [context.lineWidth, context.lineJoin] = [1.6, 'round'];
    series.forEach((one, index) => {
      context.strokeStyle = context.fillStyle = colour(index);
      trace(context, one, x, y);
    });
    if (!pointer) return setText(reading, series.length === 1 ? number(points.at(-1)[1]) : '');
    const distance = ([time, value]) => Math.hypot(x(time) - pointer[0], (y(value) - pointer[1]) / 4);
    const [time, value] = points.reduce((best, point) => distance(point) < distance(best) ? point : best);
    context.strokeStyle = '#1b2330';
    context.strokeRect(x(time) - 3, y(value) - 3, 6, 6);
    setText(reading, `${number(value)} at ${seconds(time)}`);
  }

  const point = at => { pointer = at; draw(...shown); };
  canvas.onpointermove = event => point([event.offsetX, event.offsetY]);
  canvas.onpointerleave = () => point(undefined);
  new ResizeObserver(() => draw(...shown)).observe(canvas);
  return { node: element('figure', { className: 'chart' }, caption, canvas), draw };
}
