package io.pcc.crds;

/** Input that a user must correct. The message is one line, and names the cause. */
public class InvalidInputException extends IllegalArgumentException {
  public InvalidInputException(String message) {
    super(message);
  }

  /** Quotes a user's text for a message: on one line, and cut short if long. */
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
