// htmx leaves a page as it was when a call fails, which would look like nothing happening.
document.addEventListener("htmx:afterRequest", ({ detail }) => {
  if (detail.xhr.status) document.getElementById("lost-contact").hidden = detail.xhr.status < 500;
});
document.addEventListener("htmx:sendError", () => {
  document.getElementById("lost-contact").hidden = false;
});
