// Not deferred. Until htmx is ready the browser would send its forms the ordinary way, which
// loses what was typed or puts it in the address. Such a form waits instead.
{
  let waiting = null;
  const hold = (event) => {
    if (event.defaultPrevented || !event.target.hasAttribute("hx-post")) return;
    event.preventDefault();
    waiting = event;
  };
  document.addEventListener("submit", hold);
  // htmx starts on this event too, so the timeout comes just after it.
  document.addEventListener("DOMContentLoaded", () => setTimeout(() => {
    document.removeEventListener("submit", hold);
    waiting?.target.requestSubmit(waiting.submitter);
  }));
}
