// Prints a statement, takes dropped files, and shows how much of an upload has been sent.
(() => {
  document.querySelector("[data-print]")?.addEventListener("click", () => window.print());

  // Files may be dropped anywhere on a page that has the upload form.
  for (const name of ["dragover", "drop"]) {
    document.addEventListener(name, (event) => {
      const input = document.querySelector("#send input[type=file]");
      if (!input || !event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      if (name === "drop") input.files = event.dataTransfer.files;
    });
  }

  function say(form, words, percent) {
    const box = form.querySelector?.(".sending");
    if (!box) return;
    const bar = box.querySelector("progress");
    box.hidden = false;
    box.querySelector("span").textContent = words;
    bar.hidden = percent === undefined;
    if (percent < 100) bar.value = percent;
    else bar.removeAttribute("value");
  }

  htmx.on("htmx:xhr:progress", ({ target, detail }) => {
    const percent = detail.total ? (100 * detail.loaded) / detail.total : 100;
    say(target, percent < 100 ? "Sending" : "Working", percent);
  });
  htmx.on("htmx:sendError", ({ target }) =>
    say(target, "The files could not be sent. If one has changed, choose it again."));
  htmx.on("htmx:responseError", ({ target, detail }) => {
    const page = new DOMParser().parseFromString(detail.xhr.responseText, "text/html");
    say(target, page.getElementById("cause")?.textContent ?? (detail.xhr.status === 413
      ? "The files are too large to send at once."
      : "The server did not accept this. Reload the page and try again."));
  });
})();
