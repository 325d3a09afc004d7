// The service checks this too, but a browser would turn ".." or "a/b" into another route first.

export const NAME = /^[A-Za-z0-9][A-Za-z0-9._:-]{0,127}$/;
export const NAME_RULE =
  "A station's name is 1 to 128 of A-Z a-z 0-9 . _ : -, starting with a letter or digit.";
