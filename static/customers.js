// Small comforts for the account and contact forms. They work without them.

// A phone shows the keyboard that suits the chosen channel.
const address = document.querySelector("[data-address]");
if (address) {
  const suit = () => {
    address.inputMode = address.form.querySelector("[data-channel]:checked")?.value === "email" ? "email" : "tel";
  };
  address.form.addEventListener("change", suit);
  suit();
}

// Consent is asked for only once a new number is typed.
const numbers = [...document.querySelectorAll("[data-number]")];
const consent = document.querySelector(".field:has([data-consent])");
if (numbers.length && consent && !document.querySelector(".field.invalid")) {
  const ask = () => (consent.hidden = numbers.every((each) => !each.value || each.value === each.defaultValue));
  numbers[0].form.addEventListener("input", ask);
  ask();
}

function textButton(text, before, press) {
  const button = Object.assign(document.createElement("button"), { type: "button", className: "reveal", textContent: text });
  button.addEventListener("click", () => press(button));
  before.before(button);
  return button;
}

for (const input of document.querySelectorAll(".field input[type=password]")) {
  const button = textButton("Show", input.labels[0], () => show(input.type === "password"));
  const show = (shown) => {
    input.type = shown ? "text" : "password";
    button.textContent = shown ? "Hide" : "Show";
  };
  // Browsers remember what is sent from a text box.
  input.form.addEventListener("submit", () => show(false));
}

const sites = [...document.querySelectorAll("#id_sites input")];
if (sites.length > 2) {
  textButton("Tick all or none", document.querySelector("#id_sites"), () => {
    const all = sites.every((site) => site.checked);
    for (const site of sites) site.checked = !all;
  });
}
