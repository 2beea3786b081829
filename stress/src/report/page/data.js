// Unpacks the film that film.rs wrote, and keeps the answers as of one epoch.
// Positions are in steps of the film's grid.

const ONLINE = 1, HAS_REGION = 2, REPORTED = 4, PROBED = 8, NEW_GROUP = 16;

class Reel {
  static async unpack(base64) {
    const text = atob(base64), packed = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
    const source = new ReadableStream({ start: feed => (feed.enqueue(packed), feed.close()) });
    const stream = source.pipeThrough(new DecompressionStream("gzip"));
    return new Reel(new Uint8Array(await new Response(stream).arrayBuffer()));
  }

  constructor(bytes) {
    this.bytes = bytes;
    this.at = 0;
  }

  next() {
    let value = 0, scale = 1, byte;
    do {
      byte = this.bytes[this.at++];
      value += (byte & 127) * scale;
      scale *= 128;
    } while (byte > 127);
    return value % 2 ? -(value + 1) / 2 : value / 2;
  }

  shapes() {
    let x = 0, y = 0;
    return Array.from({ length: this.next() }, () => {
      const kind = this.next();
      const points = Array.from({ length: kind < 2 ? kind + 1 : kind }, () => [x += this.next(), y += this.next()]);
      return { kind, points, radius: kind < 1 ? this.next() : 0, follows: kind < 0 ? this.next() : -1 };
    });
  }

  // Every player's frames. A frame's numbers are x, y, the region's offset and its radius.
  tracks(players, frames) {
    const count = players * frames;
    const flags = new Uint8Array(count), numbers = new Int32Array(count * 5);
    const teams = new Int32Array(count), worlds = new Int32Array(count);
    for (let player = 0; player < players; player++) {
      const last = [0, 0, 0, 0, 0];
      let team = -1, world = 0;
      for (let frame = 0; frame < frames; frame++) {
        const at = frame * players + player, flag = flags[at] = this.next();
        if (flag & NEW_GROUP) [team, world] = [this.next(), this.next()];
        teams[at] = team;
        worlds[at] = world;
        const length = flag & HAS_REGION ? 5 : flag & ONLINE ? 2 : 0;
        for (let k = 0; k < length; k++) numbers[at * 5 + k] = last[k] += this.next();
      }
    }
    return { flags, numbers, teams, worlds };
  }

  log(length, entry) {
    let epoch = 0;
    return new Log(Array.from({ length }, () => entry(epoch += this.next(), this.next())));
  }
}

// Changes to a map, which can be played forward and back.
class Log {
  constructor(entries) {
    this.entries = entries;
    this.done = 0;
    this.now = new Map();
  }

  seek(epoch) {
    const put = (key, entry) => entry?.on ? this.now.set(key, entry) : this.now.delete(key);
    while (this.entries[this.done]?.epoch <= epoch) {
      const entry = this.entries[this.done++];
      entry.replaced = this.now.get(entry.key);
      put(entry.key, entry);
    }
    while (this.done > 0 && this.entries[this.done - 1].epoch > epoch) {
      const entry = this.entries[--this.done];
      put(entry.key, entry.replaced);
    }
  }
}

async function loadFilm() {
  const film = JSON.parse(document.getElementById("film").textContent);
  const reel = await Reel.unpack(film.reel), count = film.players.length, { backdrop } = film;
  film.frames = Math.ceil(film.epochs / film.stride);
  film.tracks = reel.tracks(count, film.frames);

  const keys = {
    allies: (a, b) => Math.min(a, b) * count + Math.max(a, b),
    sight: (a, b) => a * count + b,
    meeting: party => party,
    rules: rule => rule,
    zones: (zone, player) => zone * count + player,
  };
  const lengths = film.logs;
  film.logs = {};
  for (const [kind, key] of Object.entries(keys)) {
    film.logs[kind] = reel.log(lengths.shift(), (epoch, a) => {
      const packed = reel.next(), b = Math.floor(packed / 2);
      return { kind, epoch, a, b, on: packed % 2 === 1, key: key(a, b), replaced: undefined };
    });
  }
  film.logs.safe = reel.log(lengths.shift(), (epoch, key) => ({ epoch, key, on: true, shapes: reel.shapes() }));

  backdrop.scenery = reel.shapes();
  backdrop.places = backdrop.places.map(name => ({ name, x: reel.next(), y: reel.next() }));
  for (const rule of [...backdrop.rules, ...backdrop.zones]) rule.zone = reel.shapes();
  return film;
}

// Everyone at a moment, which may lie between two frames. An offline player is null.
function playersAt(film, moment) {
  const { flags, numbers, teams, worlds } = film.tracks, count = film.players.length;
  const frame = Math.min(Math.floor(moment / film.stride), film.frames - 1);
  const between = moment / film.stride - frame, leap = Math.max(...film.grid.size) / 12;
  return film.players.map((name, number) => {
    const at = frame * count + number, next = at + count, flag = flags[at];
    if (!(flag & ONLINE)) return null;
    const change = k => numbers[next * 5 + k] - numbers[at * 5 + k];
    const alike = (flags[next] & (ONLINE | HAS_REGION)) === (flag & (ONLINE | HAS_REGION));
    const glides = alike && worlds[next] === worlds[at] && Math.hypot(change(0), change(1)) < leap;
    const value = k => numbers[at * 5 + k] + (glides ? between * change(k) : 0);
    const x = value(0), y = value(1);
    const region = flag & HAS_REGION ? { x: x + value(2), y: y + value(3), radius: value(4) } : null;
    return { name, number, x, y, region, flag, between, team: teams[at], world: worlds[at] };
  });
}
