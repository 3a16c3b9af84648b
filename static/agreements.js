// A form with live figures keeps its answers in the address, and the browser restores none by itself. So after Back,
// a reload or a new sign-in, the server draws the fields and the figures from the same answers.
for (const form of document.querySelectorAll("form[data-live]")) {
  const names = form.dataset.live.split(" ");
  form.addEventListener("input", () => {
    const answers = [...new FormData(form)].filter(([name]) => names.includes(name));
    history.replaceState(null, "", `?${new URLSearchParams(answers)}`);
    // Until the reply replaces it, a recommendation for the last answer cannot be taken by mistake.
    if (form.matches(".question")) document.querySelector("#recommendation > *").classList.add("outdated");
  });
  addEventListener("pageshow", (event) => event.persisted && location.reload());
}
