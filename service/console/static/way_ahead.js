// The picture in the middle of the driving view: the hand, the course, the lidar's or the camera's.

/** @import { Frame } from "messages" */
import { useCamera } from "./camera.js";
import { drawCourse } from "./course.js";
import { byId } from "./dom.js";
import { drawLimb } from "./limb.js";
import { isTheScreen } from "./state.js";
import { drawSurroundings } from "./surroundings.js";
import { isForALimb } from "./words.js";

/** @param {string | null} shown */
function showOnly(shown) {
  for (const id of ["limb", "map", "way-picture", "camera"]) byId(id).toggleAttribute("hidden", id !== shown);
}

/** @param {Frame} frame */
function pictureFor({ status, drive, lidar }) {
  if (byId("drive").hidden || drive.mode === "standby") return null;
  if (isForALimb(status.scheme)) return "limb";
  if (status.course) return "map";
  return lidar ? "way-picture" : "camera";
}

/** @param {Frame} frame */
export function showWay(frame) {
  const { status, drive, lidar, messages } = frame;
  const picture = pictureFor(frame);
  const cameraIsLive = useCamera(picture === "camera");
  showOnly(picture === "camera" && !cameraIsLive ? null : picture);
  if (picture === "limb") drawLimb(byId("limb"), status.scheme === "joints" ? frame.joints : [], messages.command?.joint, drive.grip);
  if (picture === "map") drawCourse(byId("map"), /** @type {any} */ (status.course), drive.surroundings, isTheScreen(frame));
  if (picture === "way-picture" && lidar && drive.surroundings) drawSurroundings(byId("way-picture"), lidar, drive.surroundings);
}

// An old picture must not pass for a live one.
export function showLostWay() {
  showOnly(null);
}
