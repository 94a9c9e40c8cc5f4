package io.pcc.crds.origin;

import static io.pcc.crds.InvalidInputException.quote;

import io.pcc.crds.InvalidInputException;
import java.util.List;
import java.util.regex.Pattern;

/** Validates the codes with which users confirm that two origins are the same. */
public final class OriginCodes {
  public static final int MAX_CODES = 100;

  private static final Pattern CODE = Pattern.compile("c[0-9a-f]{12}");

  private OriginCodes() {}

  public static String check(String code) {
    if (!CODE.matcher(code).matches()) {
      throw new InvalidInputException(
          quote(code) + " is not the code of a refused origin, which is c and 12 hex digits");
    }
    return code;
  }

  /** Returns the codes without duplicates. */
  public static List<String> check(List<String> codes) {
    List<String> distinct = codes.stream().map(OriginCodes::check).distinct().toList();
    if (distinct.size() > MAX_CODES) {
      throw new InvalidInputException(
          "give at most " + MAX_CODES + " codes of origins; drop those that have served");
    }
    return distinct;
  }
}
