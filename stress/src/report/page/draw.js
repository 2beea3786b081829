// Draws one moment of the film on the canvas.

const TEAM_COLOURS = ["#56b4e9", "#ef6f5a", "#3fc79a", "#e58cc0", "#9d8cf5", "#c8d96f", "#5fd7e0", "#d9a57a"];
const TAU = 2 * Math.PI;
// More names than this in view would hide the match.
const MOST_NAMES = 60;

class MapView {
  constructor(canvas, film) {
    Object.assign(this, { canvas, film, pen: canvas.getContext("2d"), x: 0, y: 0, zoom: 1 });
    this.walls = new Path2D();
    this.roads = new Path2D();
    for (const shape of film.backdrop.scenery) {
      trace(shape.kind === 2 ? this.roads : this.walls, shape, (x, y) => [x, y], 1);
    }
    const corners = [[0, 0], film.grid.size, ...film.backdrop.scenery.flatMap(shape => shape.points)];
    const extreme = pick => [0, 1].map(k => corners.reduce((most, corner) => pick(most, corner[k]), 0));
    this.low = extreme(Math.min);
    this.size = extreme(Math.max).map((high, k) => high - this.low[k]);
    this.fit();
  }

  measure() {
    this.width = this.canvas.clientWidth;
    this.height = this.canvas.clientHeight;
    const [width, height] = this.size;
    this.fitted = 0.94 * Math.min(this.width / (width || 1000), this.height / (height || 1000));
  }

  fit() {
    this.measure();
    [this.x, this.y] = this.size.map((side, k) => this.low[k] + side / 2);
    this.zoom = this.fitted;
  }

  // Keeps the point under the pointer where it is.
  zoomAt(factor, left, top) {
    const zoom = Math.min(Math.max(this.zoom * factor, this.fitted / 4), 8);
    this.x += (left - this.width / 2) * (1 / this.zoom - 1 / zoom);
    this.y -= (top - this.height / 2) * (1 / this.zoom - 1 / zoom);
    this.zoom = zoom;
  }

  toScreen = (x, y) => [(x - this.x) * this.zoom + this.width / 2, (this.y - y) * this.zoom + this.height / 2];

  nearest(players, left, top) {
    let best = -1, least = 16;
    for (const player of players.filter(Boolean)) {
      const [x, y] = this.toScreen(player.x, player.y), distance = Math.hypot(x - left, y - top);
      if (distance < least) [best, least] = [player.number, distance];
    }
    return best;
  }

  // One path for each call: a canvas is slow per stroke, not per shape.
  paint({ stroke, fill, rule = "nonzero", width = 1, alpha = 1, dash = [] }, build) {
    const { pen } = this;
    pen.beginPath();
    build();
    Object.assign(pen, { globalAlpha: alpha, lineWidth: width });
    pen.setLineDash(dash);
    if (fill) Object.assign(pen, { fillStyle: fill }).fill(rule);
    if (stroke) Object.assign(pen, { strokeStyle: stroke }).stroke();
    pen.globalAlpha = 1;
  }

  inView(point, margin = 0) {
    const [x, y] = this.toScreen(point.x, point.y);
    return x > -margin && y > -margin && x < this.width + margin && y < this.height + margin;
  }

  circle(centre, pixels) {
    if (this.inView(centre, pixels)) circle(this.pen, ...this.toScreen(centre.x, centre.y), pixels);
  }

  line(from, to) {
    if (!from || !to) return;
    this.pen.moveTo(...this.toScreen(from.x, from.y));
    this.pen.lineTo(...this.toScreen(to.x, to.y));
  }

  shapes(shapes) {
    for (const shape of shapes) trace(this.pen, shape, this.toScreen, this.zoom);
  }

  // Leaves out a label that would cover an earlier one.
  label(text, point, colour) {
    if (!this.inView(point)) return;
    const [left, top] = this.toScreen(point.x, point.y), right = left + this.pen.measureText(text).width + 4;
    if (this.labels.some(other => Math.abs(other.top - top) < 12 && other.left < right && left < other.right)) return;
    this.labels.push({ left, top, right });
    Object.assign(this.pen, { fillStyle: colour }).fillText(text, left + 7, top - 6);
  }

  // `players` holds null for whoever is offline or in another world.
  draw(players, layers, followed) {
    const { pen, canvas, film } = this, ratio = devicePixelRatio, online = players.filter(Boolean);
    this.measure();
    const [width, height] = [this.width, this.height].map(side => Math.round(side * ratio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    pen.resetTransform();
    pen.clearRect(0, 0, width, height);
    this.drawScenery(ratio);
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.font = "12px system-ui, sans-serif";
    this.labels = [];

    const colour = player => TEAM_COLOURS[Math.max(player.team, 0) % TEAM_COLOURS.length];
    const sides = TEAM_COLOURS.map(tint => [tint, online.filter(player => colour(player) === tint)]);
    const dot = online.length > 400 ? 2.2 : 4, me = players[followed];
    if (layers.zones) this.drawZones(players);
    for (const [tint, side] of layers.regions ? sides : []) {
      this.paint({ stroke: tint, alpha: 0.4 }, () => {
        for (const { region } of side) if (region) this.circle(region, region.radius * this.zoom);
      });
    }
    if (layers.safe) {
      this.paint({ stroke: "#9d8cf5", alpha: 0.55 }, () => {
        for (const { number } of me ? [me] : online) this.shapes(film.logs.safe.now.get(number)?.shapes ?? []);
      });
    }
    if (layers.meeting) this.drawMeetings(players);
    if (layers.sight && me) {
      this.paint({ stroke: "#56b4e9", alpha: 0.6, dash: [2, 3] }, () => {
        for (const { a, b } of film.logs.sight.now.values()) if (a === followed) this.line(me, players[b]);
      });
    }
    if (layers.allies) {
      this.paint({ stroke: "#3fc79a", alpha: 0.8, width: 1 }, () => {
        for (const { a, b } of film.logs.allies.now.values()) this.line(players[a], players[b]);
      });
    }
    for (const [tint, side] of sides) this.paint({ fill: tint }, () => side.forEach(player => this.circle(player, dot)));
    if (layers.probes && online.length) {
      // An update spreads out from its player, and a probe closes in.
      const { between } = online[0];
      for (const [flag, stroke, size] of [[REPORTED, "#ffffff", 1.7 + between], [PROBED, "#f0a030", 3.2 - between]]) {
        this.paint({ stroke, width: 1.5, alpha: 0.9 - 0.6 * between }, () => {
          for (const player of online) if (player.flag & flag) this.circle(player, dot * size);
        });
      }
    }
    if (me) {
      this.paint({ stroke: "#ffffff", width: 2 }, () => this.circle(me, dot + 1));
      this.label(me.name, me, "#ffffff");
    }
    const visible = online.filter(player => this.inView(player));
    if (layers.names && visible.length <= MOST_NAMES) visible.forEach(player => this.label(player.name, player, colour(player)));
    this.drawScale();
  }

  drawScenery(ratio) {
    const { pen } = this, [left, top] = this.toScreen(0, 0), zoom = this.zoom * ratio;
    pen.setTransform(zoom, 0, 0, -zoom, left * ratio, top * ratio);
    Object.assign(pen, { fillStyle: "#11161d" }).fillRect(...this.low, ...this.size);
    Object.assign(pen, { fillStyle: "#252e3b" }).fill(this.walls);
    pen.setLineDash([]);
    Object.assign(pen, { strokeStyle: "#364254", lineWidth: 1 / zoom }).stroke(this.roads);
  }

  // A zone is lit while its rule holds, or while someone is in it.
  drawZones(players) {
    const { backdrop: { rules, zones }, logs } = this.film;
    const active = (groups, log) => [...log.now.values()].map(({ a }) => groups[a]);
    const lit = new Set([...active(rules, logs.rules), ...active(zones, logs.zones)]);
    const placed = shape => {
      const anchor = players[shape.follows];
      return shape.kind >= 0 ? [shape] : anchor ? [{ ...shape, kind: 0, points: [[anchor.x, anchor.y]] }] : [];
    };
    const all = [...rules, ...zones].map(group => [group, group.zone.flatMap(placed)]).filter(([, shapes]) => shapes.length);
    this.paint({ stroke: "#e58cc0", alpha: 0.45 }, () => all.forEach(([, shapes]) => this.shapes(shapes)));
    for (const [group, shapes] of all) {
      // One path each: in a shared one, an overlap would be a hole.
      if (lit.has(group)) this.paint({ stroke: "#e58cc0", fill: "#e58cc018", rule: "evenodd" }, () => this.shapes(shapes));
      const { points: [[x, y]], radius } = shapes[0];
      if (all.length <= MOST_NAMES) this.label(group.name, { x, y: y + radius }, "#e58cc0");
    }
  }

  drawMeetings(players) {
    const { places, parties } = this.film.backdrop, chosen = new Set();
    this.paint({ fill: "#e8dd5a", alpha: 0.4 }, () => {
      const size = places.length > 500 ? 1.5 : 4;
      for (const place of places) {
        const [x, y] = this.toScreen(place.x, place.y);
        if (x > 0 && y > 0 && x < this.width && y < this.height) this.pen.rect(x - size / 2, y - size / 2, size, size);
      }
    });
    this.paint({ stroke: "#e8dd5a", alpha: 0.3 }, () => {
      for (const { a, b } of this.film.logs.meeting.now.values()) {
        const members = parties[a]?.players.map(number => players[number]).filter(Boolean) ?? [];
        if (members.length && places[b]) chosen.add(places[b]);
        members.forEach(member => this.line(member, places[b]));
      }
    });
    this.paint({ fill: "#e8dd5a" }, () => {
      for (const place of chosen) {
        const [x, y] = this.toScreen(place.x, place.y), points = [[x - 6, y], [x, y - 6], [x + 6, y], [x, y + 6]];
        trace(this.pen, { kind: 4, points }, (...point) => point);
      }
    });
    if (chosen.size <= MOST_NAMES) chosen.forEach(place => this.label(place.name, place, "#e8dd5a"));
  }

  drawScale() {
    const { pen } = this, perPixel = this.film.grid.step / this.zoom, top = this.height - 12;
    const length = Number((110 * perPixel).toPrecision(1)), right = 12 + length / perPixel;
    this.paint({ stroke: "#93a1b3" }, () => [[12, -5], [12, 0], [right, 0], [right, -5]].forEach(([x, y]) => pen.lineTo(x, top + y)));
    Object.assign(pen, { fillStyle: "#93a1b3" }).fillText(length, 18, top - 5);
  }
}

function circle(path, x, y, radius) {
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, TAU);
}

function trace(path, shape, project, zoom) {
  const [first, ...rest] = shape.points.map(point => project(...point));
  if (shape.kind === 0) return circle(path, ...first, shape.radius * zoom);
  if (shape.kind === 1) return path.rect(...first, rest[0][0] - first[0], rest[0][1] - first[1]);
  path.moveTo(...first);
  for (const point of shape.kind > 2 ? [...rest, first] : rest) path.lineTo(...point);
}
