package io.pcc.cli;

import io.pcc.crds.InvalidInputException;
import io.pcc.protocol.Limits;
import picocli.CommandLine.ITypeConverter;

/** Checks a node's name on the command line. */
final class NodeName implements ITypeConverter<String> {
  static String check(String text) {
    if (!Limits.isNodeName(text)) {
      throw new InvalidInputException(
          InvalidInputException.quote(text)
              + " is not a node's name: up to 253 letters, digits, '.', '_' and '-', starting with a letter or digit");
    }
    return text;
  }

  @Override
  public String convert(String text) throws Exception {
    return Main.converter(NodeName::check).convert(text);
  }
}
