package io.pcc.cli.verbs;

import io.pcc.crds.InvalidInputException;
import io.pcc.transport.MalformedException;
import java.util.function.Function;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.TypeConversionException;

/** Adapts a parser's exceptions to picocli's conversion errors. */
public final class Converters {
  private Converters() {}

  public static <T> ITypeConverter<T> of(Function<String, T> parse) {
    return text -> {
      try {
        return parse.apply(text);
      } catch (InvalidInputException | MalformedException e) {
        throw new TypeConversionException(e.getMessage());
      }
    };
  }
}
