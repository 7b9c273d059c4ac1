// The book's only physics in JavaScript: the ideal ring's map, with chromaticity and diffusion.
// A particle is u = (x - ip)/σ in the frame that turns at the bare tune, as `re` and `im`.

const TAU = 2 * Math.PI;
// Diffusion acts in the middle of every stretch of this many turns: few against any delay.
const NOISE_TURNS = 4;

// Math.sin and Math.cos would take most of a frame. A table and a short series are as exact.
const SECTORS = 1024;
const COS = Float64Array.from({ length: SECTORS }, (_, k) => Math.cos((TAU * k) / SECTORS));
const SIN = Float64Array.from({ length: SECTORS }, (_, k) => Math.sin((TAU * k) / SECTORS));

// Maps the unit square to a complex Gaussian with an rms of 1 in each part.
function gaussian(u, v) {
  const radius = Math.sqrt(-2 * Math.log(1 - u));
  return [radius * Math.cos(TAU * v), radius * Math.sin(TAU * v)];
}

// Returns a number in [0, 1) that looks random, and is the same for the same whole number.
function scramble(n) {
  for (const factor of [0x9e3779b1, 0x85ebca6b, 0xc2b2ae35]) n = Math.imul(n ^ (n >>> 15), factor);
  return ((n ^ (n >>> 16)) >>> 0) / 2 ** 32;
}

// Every particle meets the same noise each time that it is tracked, so time can run both ways.
const NOISE = new Float32Array(2 ** 17);
for (let k = 0; k < NOISE.length; k += 2) NOISE.set(gaussian(scramble(k + 1), scramble(k + 2)), k);

// Returns rows [x, p, S.re, S.im] in rms sizes, where δ = σ_δ Re(S exp(2πiν_s t)). They follow
// Halton's sequence, of which every leading part is a good sample too.
function gaussianBeam(count) {
  const mirrored = (n, base) => n && ((n % base) + mirrored(Math.floor(n / base), base)) / base;
  const pair = (n, a, b) => gaussian(mirrored(n, a), mirrored(n, b));
  return Array.from({ length: count }, (_, i) => [...pair(i + 1, 2, 3), ...pair(i + 1, 5, 7)]);
}

class Beam {
  // `ring` holds tune, mu, a, the pulse's q and b, the turns after which it fires (`kicks`),
  // growthRate, chromaticSpread and synchrotronTune. `first` is the place of `rows` in the whole beam.
  constructor(rows, ring, first = 0) {
    Object.assign(this, { ring, first, turn: 0 });
    [this.re, this.im, this.sRe, this.sIm] = [0, 1, 2, 3].map(() => new Float64Array(rows.length));
    rows.forEach((row, i) => {
      this.re[i] = row[0];
      this.im[i] = -(row[1] + ring.a);
      this.sRe[i] = row[2];
      this.sIm[i] = row[3];
    });
  }

  // Tracks on to a later turn, which need not be whole.
  advance(to) {
    const { kicks, growthRate } = this.ring;
    while (this.turn < to) {
      let stop = to;
      for (const kick of kicks) {
        if (kick === this.turn) this.pulse();
        else if (kick > this.turn) stop = Math.min(stop, kick);
      }
      if (growthRate) {
        const stretch = this.turn / NOISE_TURNS + 0.5;
        if (Number.isInteger(stretch)) this.diffuse(stretch);
        stop = Math.min(stop, (Math.floor(stretch) + 0.5) * NOISE_TURNS);
      }
      this.rotate(stop);
    }
  }

  // Each turn adds 2π(μ|u|²/2 + ξδ) to the angle, so any number of turns takes one step.
  rotate(to) {
    const { re, im, sRe, sIm } = this;
    const { mu, chromaticSpread, synchrotronTune } = this.ring;
    const turns = to - this.turn;
    // The sum of exp(2πiν_s t) over these turns, which is geometric.
    const half = Math.PI * synchrotronTune;
    const size = chromaticSpread * (half ? Math.sin(half * turns) / Math.sin(half) : turns);
    const middle = half * (this.turn + to - 1);
    const byRe = SECTORS * size * Math.cos(middle);
    const byIm = SECTORS * size * Math.sin(middle);
    const byAction = (SECTORS * mu * turns) / 2;
    const [cosines, sines, last, sector] = [COS, SIN, SECTORS - 1, TAU / SECTORS]; // Locals are faster.
    for (let i = 0; i < re.length; i++) {
      const x = re[i];
      const y = im[i];
      const sectors = byAction * (x * x + y * y) + byRe * sRe[i] - byIm * sIm[i];
      const whole = Math.floor(sectors + 0.5);
      const rest = (sectors - whole) * sector;
      const square = rest * rest;
      const c = 1 - square * (1 / 2 - square * (1 / 24));
      const s = rest * (1 - square * (1 / 6 - square * (1 / 120)));
      const k = whole & last;
      const cos = cosines[k] * c - sines[k] * s;
      const sin = sines[k] * c + cosines[k] * s;
      re[i] = x * cos - y * sin;
      im[i] = x * sin + y * cos;
    }
    this.turn = to;
  }

  // p += b - q·x, for the true x and p: a second dipole kick of b beam sizes, or a quadrupole kick.
  pulse() {
    const { re, im, ring } = this;
    const [cos, sin] = [Math.cos(TAU * ring.tune * this.turn), Math.sin(TAU * ring.tune * this.turn)];
    for (let i = 0; i < re.length; i++) {
      const push = ring.q * (re[i] * cos - im[i] * sin) - ring.b;
      re[i] += push * sin;
      im[i] += push * cos;
    }
  }

  // The variance of each part of u grows by growthRate on each turn.
  diffuse(stretch) {
    const { re, im } = this;
    const rms = Math.sqrt(this.ring.growthRate * NOISE_TURNS);
    const start = Math.floor(scramble(-stretch) * NOISE.length) + 2 * this.first;
    for (let i = 0; i < re.length; i++) {
      re[i] += rms * NOISE[(start + 2 * i) & (NOISE.length - 1)];
      im[i] += rms * NOISE[(start + 2 * i + 1) & (NOISE.length - 1)];
    }
  }

  sum() {
    const { re, im } = this;
    let x = 0;
    let y = 0;
    for (let i = 0; i < re.length; i++) {
      x += re[i];
      y += im[i];
    }
    return [x, y];
  }
}

// The centroid on every turn. It takes in the beam a block at a time, so that a slider gets a rough
// answer within one frame, and the whole beam's a few frames later.
class Monitor {
  static BLOCK = 250;

  constructor(rows, ring, lastTurn) {
    Object.assign(this, { rows, ring, lastTurn, count: 0 });
    [this.re, this.im] = [0, 1].map(() => new Float64Array(lastTurn + 1));
  }

  get done() {
    return this.count === this.rows.length;
  }

  addBlock() {
    const block = new Beam(this.rows.slice(this.count, this.count + Monitor.BLOCK), this.ring, this.count);
    for (let turn = 0; turn <= this.lastTurn; turn++) {
      block.advance(turn);
      const sum = block.sum();
      this.re[turn] += sum[0];
      this.im[turn] += sum[1];
    }
    this.count += block.re.length;
  }

  // |⟨w⟩| and ⟨x⟩, over the dipole kick.
  envelope(turn) {
    return Math.hypot(this.re[turn], this.im[turn]) / (this.count * this.ring.a);
  }

  signal(turn) {
    const phase = TAU * this.ring.tune * turn;
    return (this.re[turn] * Math.cos(phase) - this.im[turn] * Math.sin(phase)) / (this.count * this.ring.a);
  }
}
