// htmx leaves a page as it was when a call fails, which would look like nothing happening.
document.addEventListener("htmx:afterRequest", ({ detail }) => {
  if (detail.xhr.status) document.getElementById("lost-contact").hidden = detail.xhr.status < 500;
});
// A form that is too large to read is refused before its page can mark the field.
document.addEventListener("htmx:afterRequest", ({ detail }) => {
  if (detail.requestConfig.verb !== "post") return;
  const refusal = detail.xhr.status === 400 ? detail.xhr.responseText : "";
  const cause = new DOMParser().parseFromString(refusal, "text/html").getElementById("cause");
  const notice = document.getElementById("not-taken");
  Object.assign(notice, { hidden: !cause, textContent: cause?.textContent });
  if (cause) notice.scrollIntoView({ block: "center" });
});
document.addEventListener("htmx:sendError", () => {
  document.getElementById("lost-contact").hidden = false;
});
