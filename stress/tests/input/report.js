// Uses a report's controls as a person would, and writes what it finds for report.rs.

const found = { errors: [] }, byId = id => document.getElementById(id);
addEventListener("error", event => found.errors.push(event.message));
try {
  for (let tries = 0; !window.vicinity && tries < 5000; tries++) await new Promise(done => setTimeout(done, 5));
  const player = window.vicinity, { film, view } = player, map = byId("map");
  const scrub = epoch => {
    byId("scrubber").value = epoch;
    byId("scrubber").dispatchEvent(new Event("input"));
    player.draw(0);
  };
  const point = (type, [x, y], Kind = PointerEvent, more = {}) => {
    const { left, top } = map.getBoundingClientRect();
    map.dispatchEvent(new Kind(type, { clientX: left + x, clientY: top + y, pointerId: 1, ...more }));
    player.draw(0);
  };

  // Backward, so that every event is both done and undone.
  Object.assign(found, { near: [], online: [], probes: 0, updates: 0, regionsHold: true });
  for (let epoch = film.epochs - 1; epoch >= 0; epoch--) {
    scrub(epoch);
    const online = player.players.filter(Boolean);
    if (film.logs.allies.now.size) found.near.unshift(epoch);
    found.online.unshift(online.length);
    for (const { flag, x, y, region } of online) {
      found.updates += (flag >> 2) & 1;
      found.probes += (flag >> 3) & 1;
      found.regionsHold &&= Math.hypot(x - region.x, y - region.y) <= region.radius + 2;
    }
  }

  scrub(28);
  const walker = player.players.find(other => other.name.includes("script")), at = view.toScreen(walker.x, walker.y);
  const [red, , blue] = view.pen.getImageData(...at.map(pixels => pixels * devicePixelRatio), 1, 1).data;
  found.painted = blue > 200 && red < 120;
  point("pointerdown", at);
  point("pointerup", at);
  found.followed = byId("follow").selectedOptions[0].text;
  found.about = byId("about").textContent;
  found.events = byId("events").firstChild.textContent;

  const { zoom, x } = view;
  point("wheel", [50, 50], WheelEvent, { deltaY: -300 });
  found.zoomed = view.zoom > zoom;
  point("pointerdown", [50, 50]);
  point("pointermove", [150, 50]);
  point("pointerup", [150, 50]);
  found.panned = view.x < x;

  byId("play").click();
  [0, 200].forEach(now => player.advance(now));
  found.played = player.moment > 28;
  byId("play").click();

  found.images = document.images.length;
  found.charts = [...document.querySelectorAll("figcaption b")].map(title => title.textContent);
} catch (error) {
  found.errors.push(error.stack);
}
document.body.append(Object.assign(document.createElement("xmp"), { textContent: JSON.stringify(found) }));
