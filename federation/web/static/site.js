// Every page works without this. It adds copy buttons, sorting on change, and uploads with progress.
"use strict";

function reveal() {
  for (const element of document.querySelectorAll("[data-needs-script]")) element.hidden = false;
  for (const element of document.querySelectorAll("[data-without-script]")) element.hidden = true;
  document.querySelector("[data-first-look]")?.focus();
}

async function copy(button) {
  const source = document.getElementById(button.dataset.copy);
  const label = button.textContent;
  getSelection().selectAllChildren(source);
  try {
    await navigator.clipboard.writeText(source.textContent.trim());
  } catch {
    document.execCommand("copy"); // a site without TLS has no clipboard object
  }
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = label), 1500);
}

function post(form, body, onProgress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", form.action);
    request.setRequestHeader("Sheaf-Script", "1");
    request.setRequestHeader("Accept", "text/html");
    request.responseType = "document";
    request.upload.onprogress = onProgress;
    request.onload = () => resolve(request);
    request.onerror = reject;
    request.send(body);
  });
}

// Shows the node's answer in place of the form, but keeps the chosen files, which no page can fill in.
function showAnswer(form, answer) {
  const fresh = answer?.querySelector("form[data-upload]");
  if (!fresh) return say(form, answer?.querySelector("main .lines")?.textContent ?? "The node refused the upload.");
  const opened = [...form.querySelectorAll("details[id][open]")].map((details) => details.id);
  const chosen = [...form.querySelectorAll("input[type=file]")];
  document.querySelector("main").replaceWith(answer.querySelector("main"));
  for (const input of chosen) fresh.elements[input.name].files = input.files;
  for (const id of opened) document.getElementById(id)?.setAttribute("open", "");
  reveal();
}

function say(form, text) {
  form.querySelector("[role=status]").textContent = text;
}

// The fields go first, so that a slip in one does not cost the upload.
async function upload(form, submitter) {
  const bar = form.querySelector("progress");
  const whole = new FormData(form, submitter);
  const fields = new FormData(form, submitter);
  fields.delete("files");
  const files = [...form.elements.files.files];
  fields.set("rehearse", files.length ? files.reduce((sum, file) => sum + file.size, 0) : "none");
  let reply = await post(form, fields);
  if (reply.status === 202) {
    bar.hidden = false;
    reply = await post(form, whole, ({ loaded, total }) => {
      bar.value = loaded / total;
      say(form, loaded < total ? `${Math.floor((100 * loaded) / total)}% sent` : "Sealing the deposit…");
    });
  }
  if (reply.status === 204) location.assign(reply.getResponseHeader("Location"));
  else showAnswer(form, reply.response);
}

document.addEventListener("click", ({ target }) => {
  if (target.dataset?.copy) copy(target);
});

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-submit-on-change]")) target.form.requestSubmit();
});

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.matches("[data-upload]")) return;
  event.preventDefault();
  if (form.ariaBusy === "true") return;
  form.ariaBusy = "true";
  try {
    await upload(form, event.submitter);
  } catch {
    say(form, "The connection broke. Nothing you typed is lost; send it again.");
  } finally {
    form.ariaBusy = "false";
  }
});

// A page that waits for the node looks again, unless the visitor has begun to type.
if (document.querySelector("[data-reload]")) {
  const timer = setTimeout(() => location.assign(document.querySelector("[data-reload] a").href), 2000);
  document.addEventListener("focusin", () => clearTimeout(timer));
}

// On a phone the filters would push the results off the screen.
if (matchMedia("(max-width: 52rem)").matches) {
  for (const details of document.querySelectorAll("[data-closed-on-phones]")) details.open = false;
}
reveal();
