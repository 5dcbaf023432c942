// A link to a record opens every fold around it, and the record's own.
function openTarget() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  if (!target) return;
  for (let node = target; node; node = node.parentElement) {
    if (node.tagName === "DETAILS") node.open = true;
  }
  target.scrollIntoView({ behavior: "instant" });
}
addEventListener("hashchange", openTarget);
addEventListener("DOMContentLoaded", openTarget);
// A second click on the same link changes no hash.
addEventListener("click", (event) => {
  if (event.target.closest("a")?.href === location.href) openTarget();
});
