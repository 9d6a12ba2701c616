"use strict";
const film = JSON.parse(document.getElementById("film").textContent);
const slider = document.getElementById("time");
const button = document.getElementById("play");
const screens = document.querySelectorAll("img.frame");
let timer = null;

function show() {
  film.frames[slider.value].forEach((source, index) => (screens[index].src = source));
  document.getElementById("clock").textContent = film.labels[slider.value];
  slider.setAttribute("aria-valuetext", film.labels[slider.value]);
}

function advance() {
  slider.value = (slider.valueAsNumber + 1) % film.frames.length;
  show();
}

function play(playing) {
  clearInterval(timer);
  timer = playing ? setInterval(advance, Math.min(500, 6000 / film.frames.length)) : null;
  button.textContent = playing ? "Pause" : "Play";
}

button.addEventListener("click", () => play(timer === null));
slider.addEventListener("input", () => {
  play(false);
  show();
});
show(); // on reloading, a browser may put the slider back where it was
