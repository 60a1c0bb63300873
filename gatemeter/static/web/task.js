// A required field is faulted for being blank only once it has been visited and left.
document.getElementById("request").addEventListener("focusout", ({ target, currentTarget: form }) => {
  const touched = form.elements.touched;
  if (!target.required || touched.value.split(" ").includes(target.name)) return;
  touched.value += ` ${target.name}`;
  if (!target.value) form.dispatchEvent(new Event("input"));
});
