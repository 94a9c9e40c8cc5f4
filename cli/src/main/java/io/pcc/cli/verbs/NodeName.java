package io.pcc.cli.verbs;

import io.pcc.crds.InvalidInputException;
import io.pcc.protocol.Limits;
import picocli.CommandLine.ITypeConverter;

/** Validates a node name on the command line. */
public final class NodeName implements ITypeConverter<String> {
  public static String check(String text) {
    if (!Limits.isNodeName(text)) {
      throw new InvalidInputException(
          InvalidInputException.quote(text)
              + " is not a node's name: up to 253 letters, digits, '.', '_' and '-', starting with a letter or digit");
    }
    return text;
  }

  @Override
  public String convert(String text) throws Exception {
    return Converters.of(NodeName::check).convert(text);
  }
}
