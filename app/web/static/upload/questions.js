// Asks everything that the service could not tell about a file, at once.

import { h } from "../dom.js";
import { choiceInput, textInput } from "../inputs.js";
import { form, message, notice } from "../parts.js";
import { optionLabel } from "./options.js";

const ANSWERS = {
  date_order: { dmy: "Day first", mdy: "Month first", ymd: "Year first" },
  meter: { pack: "At the pack", plug: "At the plug, with the charger's losses" },
  odometer_unit: { km: "Kilometres", mi: "Miles", m: "Metres" },
  battery_column: { none: "None: the rows are of one battery" },
  cumulative: { true: "A running total", false: "One value for each row" },
};

/** `onAnswered` is given pairs of option and value. Nothing is chosen for the reader. */
export function questionForm(questions, onAnswered) {
  const inputs = questions.map(({ option, candidates }) => {
    const label = optionLabel(option);
    const choices = candidates.map((value) => [value, ANSWERS[option]?.[value] ?? value]);
    const input = choices.length
      ? choiceInput(label, [["", "Choose"], ...choices])
      : textInput(label, "");
    input.control.required = true;
    return input;
  });
  const answers = () => questions.map(({ option }, index) => [option, inputs[index].read()]);
  return form(
    "form.stack",
    () => onAnswered(answers()),
    questions.map(({ detail }, index) => [
      // The list takes the place of the advice to a program.
      notice("warn", message(detail.replace(/ Set `\w+` to one of: .*/s, ""))),
      inputs[index].element,
    ]),
    h("button.primary", {}, "Continue"),
  );
}
