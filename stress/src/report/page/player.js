// The controls. `#t=90&follow=ana` in the address opens the match paused there.

const byId = id => document.getElementById(id);
const SPEEDS = [0.25, 1, 2, 5, 10, 30, 100];
// While the match plays, the panel changes no faster than it can be read.
const PANEL_MS = 150;

class Player {
  constructor(film) {
    Object.assign(this, { film, last: film.epochs - 1, moment: 0, playing: false, players: [], listedAt: 0 });
    this.view = new MapView(byId("map"), film);
    this.panel = new Panel(film, epoch => this.seek(epoch));
    this.fillControls();
    this.listenToControls();
    this.listenToMap();

    const address = new URLSearchParams(location.hash.slice(1));
    byId("follow").value = film.players.indexOf(address.get("follow"));
    if (address.has("t")) this.seek(Math.round(Number(address.get("t")) / film.epoch) || 0);
    else this.play(!matchMedia("(prefers-reduced-motion)").matches);
  }

  get followed() {
    return Number(byId("follow").value);
  }

  fillControls() {
    const { film } = this, options = names => names.map((name, number) => new Option(name, number));
    byId("follow").append(...options(film.players));
    byId("world").append(...options(film.worlds));
    byId("world").hidden = !film.worlds.length;
    byId("speed").append(...SPEEDS.map(speed => new Option(`${speed}×`, speed)));
    byId("speed").value = SPEEDS.find(speed => speed >= 1 && speed / film.epoch >= 3) ?? 100;
    byId("scrubber").max = this.last;

    const has = flag => film.tracks.flags.some(flags => flags & flag), logged = kind => film.logs[kind].entries.length;
    const present = {
      regions: has(HAS_REGION), safe: logged("safe"), probes: has(PROBED | REPORTED), allies: logged("allies"),
      sight: logged("sight"), meeting: film.backdrop.places.length, names: true,
      zones: film.backdrop.zones.length || film.backdrop.rules.some(rule => rule.zone.length),
    };
    this.boxes = [...byId("layers").querySelectorAll("input")];
    for (const box of this.boxes) box.parentElement.hidden = !present[box.name];
  }

  listenToControls() {
    byId("play").onclick = () => this.play(!this.playing);
    byId("scrubber").oninput = event => this.seek(Number(event.target.value));
    byId("fit").onclick = () => {
      this.follow(-1);
      this.view.fit();
    };
    byId("world").onchange = () => this.follow(-1);
    byId("player").onchange = () => this.redraw();
    new ResizeObserver(() => this.redraw()).observe(byId("map"));
    for (const plot of document.querySelectorAll(".seek")) {
      plot.onclick = event => {
        const box = plot.getBoundingClientRect(), share = (event.clientX - box.left) / box.width;
        this.seek(Math.round(share * plot.dataset.span / this.film.epoch));
      };
    }
    addEventListener("keydown", event => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (event.target.matches("input, select, button") || event.altKey || event.metaKey) return;
      if (step) this.seek(Math.floor(this.moment) + step);
      else if (event.key === " ") this.play(!this.playing);
      else if (event.key === "Escape") this.follow(-1);
      else return;
      event.preventDefault();
    });
  }

  listenToMap() {
    const { view } = this, map = byId("map"), pointers = new Map();
    let dragged = 0;
    map.onpointerdown = event => {
      map.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
      dragged = pointers.size > 1 ? Infinity : 0;
    };
    map.onpointermove = ({ pointerId, offsetX: left, offsetY: top }) => {
      if (!pointers.has(pointerId)) return;
      const [x, y] = pointers.get(pointerId), other = [...pointers].find(([id]) => id !== pointerId)?.[1];
      pointers.set(pointerId, [left, top]);
      dragged += Math.hypot(left - x, top - y);
      if (other) {
        const spread = (x, y) => Math.max(Math.hypot(x - other[0], y - other[1]), 1);
        view.zoomAt(spread(left, top) / spread(x, y), ...other);
      } else if (dragged > 4) {
        this.loose = true;
        view.x -= (left - x) / view.zoom;
        view.y += (top - y) / view.zoom;
      }
      this.redraw();
    };
    map.onpointercancel = event => pointers.delete(event.pointerId);
    map.onpointerup = event => {
      pointers.delete(event.pointerId);
      if (dragged <= 4) this.follow(view.nearest(this.players, event.offsetX, event.offsetY));
    };
    map.addEventListener("wheel", event => {
      event.preventDefault();
      view.zoomAt(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
      this.redraw();
    }, { passive: false });
    byId("follow").onchange = () => this.follow(this.followed);
  }

  // The view stays on a followed player until it is dragged loose.
  follow(player) {
    byId("follow").value = player;
    this.loose = false;
    this.redraw();
  }

  seek(epoch) {
    this.moment = Math.min(Math.max(epoch, 0), this.last);
    this.play(false);
  }

  play(playing) {
    if (playing && this.moment >= this.last) this.moment = 0;
    Object.assign(this, { playing, drawnAt: null });
    byId("play").textContent = playing ? "Pause" : "Play";
    this.redraw();
  }

  redraw() {
    this.request ??= requestAnimationFrame(now => {
      this.request = null;
      if (this.playing) this.advance(now);
      this.draw(now);
    });
  }

  advance(now) {
    // A tab that was hidden goes on from where it was.
    const seconds = Math.min(now - (this.drawnAt ?? now), 250) / 1000;
    this.drawnAt = now;
    this.moment += seconds * byId("speed").value / this.film.epoch;
    if (this.moment >= this.last) this.seek(this.last);
    this.redraw();
  }

  draw(now) {
    const { film, view, followed } = this, epoch = Math.floor(this.moment);
    for (const log of Object.values(film.logs)) log.seek(epoch);
    const everyone = playersAt(film, this.moment), me = everyone[followed];
    if (me) byId("world").value = me.world;
    if (me && !this.loose) [view.x, view.y] = [me.x, me.y];
    const world = me?.world ?? Number(byId("world").value);
    this.players = everyone.map(player => player?.world === world ? player : null);
    view.draw(this.players, Object.fromEntries(this.boxes.map(box => [box.name, box.checked])), followed);

    byId("scrubber").value = epoch;
    if (this.playing && now - this.listedAt < PANEL_MS) return;
    this.listedAt = now;
    byId("clock").textContent = `${clockTime(film, epoch)} / ${clockTime(film, this.last)}`;
    this.panel.show(everyone, followed, epoch);
    for (const plot of document.querySelectorAll(".seek")) {
      const share = Math.min(epoch * film.epoch / plot.dataset.span, 1);
      plot.nextElementSibling.setAttribute("transform", `translate(${share * plot.width.baseVal.value})`);
    }
  }
}

try {
  const film = await loadFilm();
  byId("status").hidden = true;
  byId("player").hidden = false;
  window.vicinity = new Player(film);
} catch (error) {
  byId("status").textContent = `This browser cannot play the match: ${error}`;
  byId("status").hidden = false;
  throw error;
}
