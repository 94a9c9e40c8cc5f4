package io.pcc.crds;

import java.util.function.Supplier;

/** Input that a user must correct. The message is one line, and names the cause. */
public class InvalidInputException extends IllegalArgumentException {
  public InvalidInputException(String message) {
    super(message);
  }

  /** Reads a field of a resource's spec, and prefixes any error with the field's name. */
  public static <T> T inField(String name, Supplier<T> reader) {
    try {
      return reader.get();
    } catch (InvalidInputException e) {
      throw new InvalidInputException("spec." + name + ": " + e.getMessage());
    }
  }

  /** Quotes user input for a message: on one line, and truncated if long. */
  public static String quote(String text) {
    StringBuilder quoted = new StringBuilder("'");
    text.codePoints()
        .limit(120)
        .forEach(
            c -> {
              if (Character.isISOControl(c)
                  || Character.getType(c) == Character.FORMAT
                  || (c != ' ' && Character.isSpaceChar(c))) {
                quoted.append("\\u%04x".formatted(c));
              } else {
                quoted.appendCodePoint(c);
              }
            });
    return quoted.append(text.codePointCount(0, text.length()) > 120 ? "...'" : "'").toString();
  }
}
