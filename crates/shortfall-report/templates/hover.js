// Shows a figure's values at once and on touch screens, which SVG's own tooltips do not.
{
  const tip = document.getElementById("tip");
  const texts = new WeakMap();
  for (const title of document.querySelectorAll("figure title")) {
    texts.set(title.parentNode, title.textContent);
    title.remove();
  }

  const show = (event) => {
    tip.hidden = !texts.has(event.target);
    if (tip.hidden) return;
    tip.textContent = texts.get(event.target);
    tip.style.left = "0";
    const room = document.documentElement.clientWidth - tip.offsetWidth - 4;
    const above = event.clientY - tip.offsetHeight - 14;
    tip.style.left = `${Math.max(4, Math.min(event.clientX + 14, room))}px`;
    tip.style.top = `${above > 0 ? above : event.clientY + 20}px`;
  };
  document.addEventListener("pointermove", show);
  document.addEventListener("pointerdown", show);
  document.addEventListener("scroll", () => (tip.hidden = true));
}
