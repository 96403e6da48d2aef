// The scrolling plots of the EMG and the angles, and the small history of the error.

const LEAST_ANGLE_SPAN_DEG = 40;
const HISTORY_S = 60;
const [RESIZE_MS, NARROW_MS] = [200, 4000];
const BUSY_S = 5;
const BUSY_LEAD_DEG = 15;
const TRACES = ["truth", "estimate", "below", "above"];

export const label = (name) => name.replaceAll("_", " ");
export const degrees = (value, digits = 0) => `${Number(value.toFixed(digits)).toFixed(digits)}°`.replace("-", "−");

/** A cleared canvas whose pixels match the screen's, to be drawn on in CSS pixels. */
function prepared(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d", { willReadFrequently: true }); // which leaves the graphics card to the figure
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.lineJoin = "round";
  return { pen, width, height };
}

/** A line through [x, y] points, which breaks where y is null. */
function stroke(pen, points, colour, width) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.beginPath();
  points.forEach(([x, y], n) => y !== null && (n && points[n - 1][1] !== null ? pen.lineTo(x, y) : pen.moveTo(x, y)));
  pen.stroke();
}

function dot(pen, [x, y], fillStyle, radius) {
  if (y === null) return;
  Object.assign(pen, { fillStyle }).beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

function fitted(pen, text, width) {
  let kept = text.slice(0, 60);
  while (kept && pen.measureText(kept).width > width) kept = kept.slice(0, -1);
  return kept === text ? text : `${kept.slice(0, -1)}…`;
}

/** The least and greatest of the values that are known. */
function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value != null && value < low) low = value;
    if (value != null && value > high) high = value;
  }
  return [low, high];
}

function ticks([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 3, 5, 10].map((factor) => factor * power).find((size) => (high - low) / size <= most);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => +((first + n) * step).toPrecision(6));
}

export class Plots {
  rows = [];
  #ranges = new Map();
  #weights = new Map();
  #drawnAtMs = 0;
  #busiest = "elbow_flexion";

  constructor(canvas, setup) {
    Object.assign(this, { canvas, setup, colours: setup.colours });
  }

  add(rows) {
    if (!rows.length) return;
    // After a seek or a reconnection, rows come that replace the newest ones.
    while (this.rows.length && this.rows.at(-1).t >= rows[0].t) this.rows.pop();
    rows.forEach((row, n) => (n && row.t <= rows[n - 1].t ? (this.rows = [row]) : this.rows.push(row)));
    const now = this.rows.at(-1).t;
    this.rows.splice(0, this.rows.findIndex((row) => row.t > now - this.setup.spanS));
  }

  /** The joint that has lately moved the most. Another must clearly pass it to take its place. */
  busiest(joints) {
    const recent = this.rows.filter((row) => row.t > this.rows.at(-1).t - BUSY_S);
    const travel = (joint) => {
      const [low, high] = extent(recent.map((row) => row.truth[joint] ?? row.estimate[joint]));
      return Math.max(high - low, 0) + (joint === this.#busiest ? BUSY_LEAD_DEG : 0);
    };
    return (this.#busiest = joints.reduce((best, joint) => (travel(joint) > travel(best) ? joint : best)));
  }

  draw(joints) {
    const { pen, width, height } = prepared(this.canvas);
    const { channels, unit, spanS } = this.setup;
    const { fontSize, fontFamily } = getComputedStyle(this.canvas);
    const em = parseFloat(fontSize);
    const [left, right, now] = [10.2 * em, width - (4.5 + 0.5 * unit.length) * em, this.rows.at(-1).t];
    const x = (t) => right - ((now - t) / spanS) * (right - left);
    const emgShare = Math.min(0.45, 0.25 + 0.05 * channels.length);
    const weights = joints.map((joint) => this.#weight(joint, joints.length));
    const room = height - 2.6 * em;
    pen.font = `${0.82 * em}px ${fontFamily}`;
    let bottom = 0.6 * em;
    /** Takes the next `share` of the height, writes by it at the left and right, and gives its scale. */
    const lane = (name, remark, share, gap, [low, high]) => {
      const [top, base] = [bottom + gap, (bottom += share * room)];
      const middle = (top + base) / 2;
      this.#write(pen, fitted(pen, label(name), left - 1.6 * em), 1.1 * em, middle, "left", this.colours.ink);
      this.#write(pen, remark, right + 0.6 * em, middle, "left", this.colours.muted);
      return (value) => (value == null ? null : base - ((value - low) / (high - low)) * (base - top));
    };
    channels.forEach((name, n) => {
      const edges = [extent(this.rows.map((row) => row.low[n]))[0], extent(this.rows.map((row) => row.high[n]))[1]];
      const range = this.#range(n, edges, 1e-9);
      const size = `±${+((range[1] - range[0]) / 2).toPrecision(2)} ${unit}`;
      this.#drawEmg(pen, n, x, lane(name, size, emgShare / channels.length, 0.1 * em, range));
    });
    joints.forEach((joint, n) => {
      const edges = extent(this.rows.flatMap((row) => TRACES.map((kind) => row[kind]?.[joint])));
      const range = this.#range(joint, edges, LEAST_ANGLE_SPAN_DEG);
      const y = lane(joint, "", ((1 - emgShare) * weights[n]) / weights.reduce((a, b) => a + b), 0.8 * em, range);
      for (const tick of ticks(range, Math.max(1.5, (y(range[0]) - y(range[1])) / (2 * em)))) {
        stroke(pen, [[left, y(tick)], [right, y(tick)]], this.colours.rule, 1);
        this.#write(pen, degrees(tick), right + 0.6 * em, y(tick), "left", this.colours.muted);
      }
      this.#drawBand(pen, joint, x, y);
      for (const kind of ["truth", "estimate"]) {
        const points = this.rows.map((row) => [x(row.t), y(row[kind][joint])]);
        stroke(pen, points, this.colours[kind], 0.16 * em);
        dot(pen, points.at(-1), this.colours[kind], 0.26 * em);
      }
    });
    for (let ago = 0; ago <= spanS; ago += 2) {
      this.#write(pen, ago ? `−${ago} s` : "now", x(now - ago), height - em, "center", this.colours.muted);
    }
    this.#drawnAtMs = performance.now();
  }

  /** The share of the way that a gradual change goes in this picture, however fast the pictures come. */
  #easing(timeConstantMs) {
    return 1 - Math.exp((this.#drawnAtMs - performance.now()) / timeConstantMs);
  }

  /** The busiest joint's plot grows, little by little, at the cost of the others. */
  #weight(joint, nJoints) {
    const wanted = joint === this.#busiest ? nJoints : 1;
    const old = this.#weights.get(joint) ?? wanted;
    return this.#weights.set(joint, old + this.#easing(RESIZE_MS) * (wanted - old)).get(joint);
  }

  /** One bar for each column of pixels. Each reaches the one before, so that a smooth envelope is unbroken. */
  #drawEmg(pen, n, x, y) {
    pen.fillStyle = this.colours.emg;
    let [low, high, start] = [Infinity, -Infinity, Math.round(x(this.rows[0].t))];
    for (const row of this.rows) {
      const isLost = row.low[n] === null;
      if (!isLost) [low, high] = [Math.min(low, row.low[n]), Math.max(high, row.high[n])];
      const stop = Math.round(x(row.t));
      if (stop === start) continue;
      if (low <= high) pen.fillRect(start, y(high) - 0.5, stop - start, y(low) - y(high) + 1);
      [low, high, start] = isLost ? [Infinity, -Infinity, stop] : [row.high[n], row.low[n], stop];
    }
  }

  /** The band has no width where the model that was chosen gave none. */
  #drawBand(pen, joint, x, y) {
    const rows = this.rows.filter((row) => row.estimate[joint] != null);
    if (!rows.some((row) => row.below)) return;
    const edge = (kind) => rows.map((row) => [x(row.t), y((row[kind] ?? row.estimate)[joint])]);
    Object.assign(pen, { fillStyle: `${this.colours.estimate}38` }).beginPath();
    for (const point of [...edge("below"), ...edge("above").reverse()]) pen.lineTo(...point);
    pen.fill();
  }

  /** A range widens at once and narrows slowly, so that a change of amplitude can be seen as one. */
  #range(key, edges, leastSpan) {
    const isKnown = edges[0] <= edges[1];
    const [low, high] = isKnown ? edges : [-1, 1];
    const half = 0.54 * Math.max(high - low, leastSpan, 1e-4 * Math.abs(high));
    const wanted = [(low + high) / 2 - half, (low + high) / 2 + half];
    const old = this.#ranges.get(key) ?? wanted;
    const eased = wanted.map((edge, n) => old[n] + this.#easing(NARROW_MS) * (edge - old[n]));
    const range = [Math.min(eased[0], wanted[0]), Math.max(eased[1], wanted[1])];
    if (isKnown) this.#ranges.set(key, range);
    return range;
  }

  #write(pen, text, x, y, textAlign, fillStyle) {
    Object.assign(pen, { textAlign, fillStyle, textBaseline: "middle" }).fillText(text, x, y);
  }
}

export class ErrorHistory {
  #points = [];

  constructor(canvas, colour) {
    Object.assign(this, { canvas, colour });
  }

  add(time, error) {
    const points = this.#points.filter(([t]) => time - HISTORY_S < t && t <= time);
    if (error != null && !(time - points.at(-1)?.[0] < 0.25)) points.push([time, error]);
    this.#points = points;
    const { pen, width, height } = prepared(this.canvas);
    if (points.length < 2) return;
    const most = Math.max(10, ...points.map(([, value]) => value));
    const line = points.map(([t, value]) => [width * (1 - (time - t) / HISTORY_S), height - ((height - 2) * value) / most]);
    stroke(pen, line, this.colour, 2);
    pen.lineTo(line.at(-1)[0], height);
    pen.lineTo(line[0][0], height);
    pen.fillStyle = `${this.colour}30`;
    pen.fill();
  }
}
