// Our links change the page in place, as the menu does. A plain link would load the whole app anew.
window.shmLinks ??= (event) => {
  const link = event.target.closest?.("a.shm-link");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  history.pushState(null, "", link.href);
  dispatchEvent(new PopStateEvent("popstate"));
};
document.addEventListener("click", window.shmLinks);
