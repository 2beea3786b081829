// The side panel: who is followed, and the latest events. Names are only ever set as text.

const LISTED = 80;

function clockTime(film, epoch) {
  const digits = film.epoch >= 1 ? 0 : film.epoch >= 0.1 ? 1 : 2;
  const seconds = Number((epoch * film.epoch).toFixed(digits));
  return `${Math.floor(seconds / 60)}:${(seconds % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0")}`;
}

class Panel {
  constructor(film, seek) {
    Object.assign(this, { film, seek, followed: null, shown: "" });
    const { allies, sight, meeting, rules, zones } = film.logs;
    this.all = [allies, sight, meeting, rules, zones].flatMap(log => log.entries).sort((a, b) => a.epoch - b.epoch);
  }

  group({ kind, a }) {
    return (kind === "meeting" ? this.film.backdrop.parties : this.film.backdrop.rules)[a];
  }

  concerns(event, player) {
    const { kind, a, b } = event;
    if (kind === "meeting" || kind === "rules") {
      const players = this.group(event)?.players ?? [];
      return player < 0 ? players.length > 0 : players.includes(player);
    }
    return player < 0 || (kind !== "zones" && a === player) || (kind !== "sight" && b === player);
  }

  sentence(event) {
    const { kind, a, b, on } = event, { players, backdrop } = this.film;
    if (kind === "allies") return `${players[a]} and ${players[b]} are ${on ? "near" : "far"}`;
    if (kind === "sight") return `${players[a]} ${on ? "sees" : "loses sight of"} ${players[b]}`;
    if (kind === "zones") return `${players[b]} ${on ? "enters" : "leaves"} ${backdrop.zones[a]?.name ?? "a zone"}`;
    const { name } = this.group(event);
    if (kind === "rules") return `${name} ${on ? "holds" : "fails"}`;
    return on ? `${name} meets at ${backdrop.places[b]?.name ?? "a place not shown"}` : `${name} has no place`;
  }

  describe(players, followed) {
    const { film } = this, me = players[followed];
    if (followed < 0) return `${players.filter(Boolean).length} online. Click one to follow.`;
    if (!me) return "Offline";
    const { axes, origin, step } = film.grid, digits = Math.min(Math.max(-Math.floor(Math.log10(step)) - 1, 0), 8);
    const at = [me.x, me.y].map((steps, k) => `${"xyz"[axes[k]]} ${(origin[k] + steps * step).toFixed(digits)}`);
    const near = [...film.logs.allies.now.values()].filter(event => this.concerns(event, followed));
    const lines = [
      film.teams[me.team] && `Team ${film.teams[me.team]}`,
      at.join(", "),
      me.region && `Region radius ${(me.region.radius * step).toFixed(digits)}`,
      near.length && `Near ${near.length} ${near.length > 1 ? "allies" : "ally"}`,
    ];
    return lines.filter(Boolean).join("\n");
  }

  show(players, followed, epoch) {
    document.getElementById("about").textContent = this.describe(players, followed);
    if (followed !== this.followed) {
      this.followed = followed;
      this.events = this.all.filter(event => this.concerns(event, followed));
    }
    let past = 0;
    for (let end = this.events.length; past < end;) {
      const middle = (past + end) >> 1;
      if (this.events[middle].epoch <= epoch) past = middle + 1;
      else end = middle;
    }
    if (this.shown === `${followed} ${past}`) return;
    this.shown = `${followed} ${past}`;
    const items = this.events.slice(Math.max(past - LISTED, 0), past).reverse().map(event => {
      const item = document.createElement("li"), time = document.createElement("time");
      time.textContent = clockTime(this.film, event.epoch);
      item.append(time, this.sentence(event));
      // The list is rebuilt while the match plays, which a click would not survive.
      item.onpointerdown = pointer => pointer.pointerType === "mouse" && this.seek(event.epoch);
      item.onclick = () => this.seek(event.epoch);
      return item;
    });
    document.getElementById("events").replaceChildren(...items);
  }
}
