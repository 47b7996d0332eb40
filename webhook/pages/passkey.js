// Runs the browser's half of a passkey's ceremony. A button with data-options posts its form to that address, hands the
// options that come back to the browser, and then sends the form with the browser's answer in the field "passkey".
(() => {
  const { origin, renewAfter } = document.currentScript.dataset;
  if (!window.PublicKeyCredential || new URL(origin).origin !== location.origin) return;
  for (const element of document.querySelectorAll("[data-passkeys]")) element.hidden = element.dataset.passkeys === "without";

  const decode = (text) => Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
  const encode = (buffer) => btoa(String.fromCharCode(...new Uint8Array(buffer))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  const isOld = (since) => Date.now() - since > Number(renewAfter);
  class Refusal extends Error {}

  async function fetchOptions(button) {
    const response = await fetch(button.dataset.options, { method: "POST", body: new URLSearchParams(new FormData(button.form)) });
    if (response.redirected) throw new Refusal("Your login has ended. Load this page again.");
    const options = await response.json();
    if (!response.ok) throw new Refusal(options.error);
    options.challenge = decode(options.challenge);
    if (options.user) options.user.id = decode(options.user.id);
    for (const known of options.allowCredentials ?? options.excludeCredentials ?? []) known.id = decode(known.id);
    return options;
  }

  function send(form, credential) {
    const response = { transports: credential.response.getTransports?.() };
    for (const name of ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"]) {
      if (credential.response[name]) response[name] = encode(credential.response[name]);
    }
    form.elements.passkey.value = JSON.stringify({ id: credential.id, rawId: credential.id, type: credential.type, response });
    form.submit();
    form.elements.passkey.value = "";
  }

  function showError(button, error) {
    const note = Object.assign(document.createElement("p"), { id: "passkey-error", className: "error", role: "alert" });
    if (error instanceof Refusal) note.textContent = error.message;
    else if (error.name === "InvalidStateError") note.textContent = "This device has a passkey for your account already.";
    else if (error.name === "NotAllowedError") note.textContent = "That was cancelled, or no passkey was found. You can try again.";
    else note.textContent = "That did not work. Try again in a moment.";
    button.after(note);
  }

  // A browser runs one ceremony at a time, so each one ends the one before it.
  let running = new AbortController();
  function takeTurn() {
    running.abort();
    running = new AbortController();
    return running.signal;
  }

  // The name field offers passkeys for as long as the page is open, with a new challenge before the last one expires.
  async function offerAutofill() {
    const button = document.querySelector("[data-autofill]");
    if (!button) return;
    const signal = takeTurn(), since = Date.now();
    if (!(await PublicKeyCredential.isConditionalMediationAvailable?.()) || signal.aborted) return;
    const timer = setInterval(() => isOld(since) && offerAutofill(), 5000);
    signal.addEventListener("abort", () => clearInterval(timer));
    try {
      send(button.form, await navigator.credentials.get({ publicKey: await fetchOptions(button), mediation: "conditional", signal }));
      clearInterval(timer);
    } catch {
      // Nobody has asked for a passkey, so there is nothing to report. The timer tries again.
    }
  }

  // The options for a new passkey may have cost a one-time code, so a second click or a second try uses them again.
  const kept = new Map();
  async function optionsFor(button) {
    if (!kept.has(button) || isOld(kept.get(button).since)) kept.set(button, { since: Date.now(), pending: fetchOptions(button) });
    let options;
    try {
      return (options = await kept.get(button).pending);
    } finally {
      if (!options?.user) kept.delete(button);
    }
  }

  document.addEventListener("submit", async (event) => {
    const button = event.submitter, code = event.target.elements.otp;
    // Where a code can take the passkey's place, somebody who has typed one and pressed Enter means that.
    if (!button?.dataset.options || (code?.value && !code.required)) return;
    event.preventDefault();
    document.getElementById("passkey-error")?.remove();
    const signal = takeTurn();
    try {
      const publicKey = await optionsFor(button);
      send(button.form, await navigator.credentials[publicKey.user ? "create" : "get"]({ publicKey, signal }));
    } catch (error) {
      if (signal.aborted) return;
      showError(button, error);
      offerAutofill();
    }
  });
  offerAutofill();
})();
