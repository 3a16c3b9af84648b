// The event screen refreshes itself through htmx. This says when it cannot, and wakes it with the phone.

const refresh = () => document.hidden || htmx.trigger("#refresher", "wake");
document.addEventListener("visibilitychange", refresh);
window.addEventListener("online", refresh);

document.addEventListener("htmx:afterRequest", ({ detail: { xhr, successful } }) => {
  const ledElsewhere = xhr.responseURL && new URL(xhr.responseURL).pathname !== location.pathname;
  if (ledElsewhere || [403, 404].includes(xhr.status)) location.assign(location.pathname + location.search);
  document.querySelector("main").classList.toggle("is-offline", !successful);
});
