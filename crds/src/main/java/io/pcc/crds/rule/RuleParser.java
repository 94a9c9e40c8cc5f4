package io.pcc.crds.rule;

import static io.pcc.crds.InvalidInputException.quote;
import static java.util.stream.Collectors.joining;

import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Quantities;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Parses one rule. The grammar is in {@code docs/configuration.md}. */
final class RuleParser {
  static final int MAX_LENGTH = 4096;

  private static final String LOOKS_LIKE_SPACE = "\u00A0\u2007\u202F\u200B\u2060\uFEFF";
  private static final long MAX_ID = 0xFFFF_FFFFL;
  private static final String FIELDS =
      Arrays.stream(Field.values()).map(Field::word).collect(joining(", "));

  private final String text;
  private int pos;
  private int firstTermNotOnName = -1;
  private @Nullable RuleMode mode;
  private boolean autoAttach = true;
  private String coldAfter = "";
  private Fill.Kind fill = Fill.DEFAULT.kind();
  private int fillPos = -1;
  private int blockBytes = Fill.DEFAULT.blockBytes();
  private int blockSizePos = -1;

  RuleParser(String text) {
    this.text = text;
  }

  Rule rule(@Nullable RuleMode given) {
    if (text.length() > MAX_LENGTH) {
      throw error(MAX_LENGTH, "a rule has at most " + MAX_LENGTH + " characters");
    }
    for (int i = 0; i < text.length(); i++) {
      char c = text.charAt(i);
      if (Character.isISOControl(c) && !Character.isWhitespace(c)) {
        throw error(i, "expected a printable character");
      }
      // Pasted from a web page, one of these would join two values into a glob that matches
      // nothing.
      if (LOOKS_LIKE_SPACE.indexOf(c) >= 0 && (i == 0 || text.charAt(i - 1) != '\\')) {
        throw error(
            i,
            "expected a plain space, found "
                + quote(String.valueOf(c))
                + "; if a name has it, put a backslash first");
      }
    }
    skipSpace();
    int start = pos;
    List<List<Term>> alternatives = new ArrayList<>();
    do {
      List<Term> terms = new ArrayList<>();
      do {
        terms.add(term());
      } while (acceptAfterSpace('&'));
      alternatives.add(List.copyOf(terms));
    } while (acceptAfterSpace(','));
    String match = text.substring(start, pos).replaceAll("\\s*[\\n\\r]\\s*", " ");
    mode = given;
    options();
    if (mode == RuleMode.BYPASS && firstTermNotOnName >= 0) {
      throw error(
          firstTermNotOnName,
          "expected path or fname, which are all that a bypass rule may compare");
    }
    RuleMode chosen = mode == null ? RuleMode.READ_ONLY : mode;
    checkOption(fillPos, () -> Fill.requireCaching(chosen));
    checkOption(blockSizePos, () -> Fill.requireCaching(chosen));
    checkOption(blockSizePos, () -> Fill.requireBlocks(fill));
    return new Rule(
        match,
        List.copyOf(alternatives),
        chosen,
        autoAttach,
        coldAfter,
        new Fill(fill, blockBytes));
  }

  /** Skips the check if {@code start} is negative, which means that the option wasn't given. */
  private void checkOption(int start, Runnable check) {
    try {
      if (start >= 0) {
        check.run();
      }
    } catch (InvalidInputException e) {
      throw error(start, String.valueOf(e.getMessage()));
    }
  }

  private Term term() {
    skipSpace();
    if (accept('*')) {
      return new Term.Any();
    }
    int start = pos;
    String word = readUntil("=<>&,{}");
    Field field =
        Arrays.stream(Field.values())
            .filter(known -> known.word().equals(word))
            .findFirst()
            .orElseThrow(() -> expected(start, "'*' or a field (" + FIELDS + ")"));
    if (!field.isGlob() && firstTermNotOnName < 0) {
      firstTermNotOnName = start;
    }
    skipSpace();
    if (pos == text.length() || field.operators.indexOf(text.charAt(pos)) < 0) {
      String operators =
          field.operators.chars().mapToObj(c -> "'" + (char) c + "'").collect(joining(" or "));
      throw expected(pos, operators + " after " + word);
    }
    char operator = text.charAt(pos++);
    if (field.isGlob()) {
      List<Glob> globs = values(operator, value -> glob(field, value));
      return new Term.Like(text.substring(start, pos), field, globs);
    }
    List<Long> numbers = values(operator, value -> number(field, value));
    return new Term.Compare(text.substring(start, pos), field, operator, numbers);
  }

  private <T> List<T> values(char operator, Function<String, T> parse) {
    if (!acceptAfterSpace('{')) {
      return List.of(value(parse));
    }
    List<T> values = new ArrayList<>();
    while (true) {
      skipSpace();
      if (!values.isEmpty() && operator != '=') {
        throw expected(pos, "'}', since '" + operator + "' takes one value");
      }
      values.add(value(parse));
      if (acceptAfterSpace('}')) {
        return List.copyOf(values);
      }
      skipSpace();
      if (pos == text.length() || "&{".indexOf(text.charAt(pos)) >= 0) {
        throw expected(pos, "'}'");
      }
      accept(',');
    }
  }

  private <T> T value(Function<String, T> parse) {
    int start = pos;
    String value = readUntil("&,{}");
    if (value.isEmpty()) {
      throw expected(start, "a value");
    }
    try {
      return parse.apply(value);
    } catch (InvalidInputException e) {
      throw error(start, String.valueOf(e.getMessage()));
    }
  }

  private static Glob glob(Field field, String value) {
    if (field == Field.FNAME && value.contains("/")) {
      throw new InvalidInputException("expected a base name; use path to match directories");
    }
    if (value.endsWith("/")) {
      throw new InvalidInputException(
          "expected a pattern for files, such as " + quote(value + "**"));
    }
    return new Glob(value.replaceFirst("^\\.?/", ""));
  }

  private static long number(Field field, String value) {
    return switch (field) {
      case SIZE -> Quantities.ruleSize(value);
      case MTIME -> Quantities.duration(value.matches("\\d+") ? value + "s" : value).toMillis();
      default -> wholeNumber(value);
    };
  }

  private static long wholeNumber(String value) {
    if (!value.matches("\\d{1,10}") || Long.parseLong(value) > MAX_ID) {
      throw new InvalidInputException(
          "expected a number from 0 to " + MAX_ID + ", found " + quote(value));
    }
    return Long.parseLong(value);
  }

  private void options() {
    boolean readOnlyId = false;
    while (!text.substring(pos).isBlank()) {
      if (!Character.isWhitespace(text.charAt(pos))) {
        throw expected(pos, "'&', ',' or a space before the mode");
      }
      skipSpace();
      int start = pos;
      String word = readUntil("=");
      if (word.equals("auto_attach") && accept('=')) {
        autoAttach = value(RuleParser::flag);
      } else if (word.equals("cold_after") && accept('=')) {
        coldAfter =
            value(
                time -> {
                  var _ = Quantities.interval(time);
                  return time;
                });
      } else if (word.equals("fill") && accept('=')) {
        fillPos = requireFirst(fillPos, start, word);
        fill = value(Fill.Kind::parse);
      } else if (word.equals("block_size") && accept('=')) {
        blockSizePos = requireFirst(blockSizePos, start, word);
        blockBytes = value(Fill::parseBlockSize);
      } else if (word.equals("rwid") && accept('=')) {
        value(RuleParser::wholeNumber);
        setMode(start, RuleMode.READ_WRITE);
      } else if (word.equals("roid") && accept('=')) {
        value(RuleParser::wholeNumber);
        readOnlyId = true;
      } else {
        setMode(
            start,
            Arrays.stream(RuleMode.values())
                .filter(known -> known.word().equals(word))
                .findFirst()
                .orElseThrow(
                    () ->
                        expected(
                            start,
                            "'&', ',', a mode (ro, rw, none, bypass, roid=N, rwid=N) or an option (fill=, block_size=, cold_after=, auto_attach=)")));
      }
      // Lustre gives both ids to a backend that caches reads and writes, which is rw here.
      if (readOnlyId && mode != null && mode != RuleMode.READ_WRITE) {
        setMode(start, RuleMode.READ_ONLY);
      }
    }
  }

  private int requireFirst(int earlier, int start, String option) {
    if (earlier >= 0) {
      throw error(start, option + " is given twice");
    }
    return start;
  }

  private static boolean flag(String value) {
    if (!value.equals("0") && !value.equals("1")) {
      throw new InvalidInputException("expected 0 or 1, found " + quote(value));
    }
    return value.equals("1");
  }

  private void setMode(int start, RuleMode wanted) {
    if (mode != null && mode != wanted) {
      throw error(start, "expected one mode, found both " + mode.word() + " and " + wanted.word());
    }
    mode = wanted;
  }

  /** Consumes text up to a space or a delimiter. A backslash escapes the next character. */
  private String readUntil(String delimiters) {
    int start = pos;
    while (pos < text.length()
        && !Character.isWhitespace(text.charAt(pos))
        && delimiters.indexOf(text.charAt(pos)) < 0) {
      pos += text.charAt(pos) == '\\' && pos + 1 < text.length() ? 2 : 1;
    }
    return text.substring(start, pos);
  }

  private boolean accept(char wanted) {
    boolean found = pos < text.length() && text.charAt(pos) == wanted;
    pos += found ? 1 : 0;
    return found;
  }

  private boolean acceptAfterSpace(char wanted) {
    int start = pos;
    skipSpace();
    if (accept(wanted)) {
      return true;
    }
    pos = start;
    return false;
  }

  private void skipSpace() {
    while (pos < text.length() && Character.isWhitespace(text.charAt(pos))) {
      pos++;
    }
  }

  private RuleSyntaxException expected(int index, String what) {
    int end = Math.min(text.length(), Math.max(pos, index + 1));
    String found = index == text.length() ? "the end" : quote(text.substring(index, end));
    return error(index, "expected " + what + ", found " + found);
  }

  private RuleSyntaxException error(int index, String problem) {
    return new RuleSyntaxException(text, text.codePointCount(0, index) + 1, problem);
  }
}
