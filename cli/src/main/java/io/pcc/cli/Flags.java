package io.pcc.cli;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.cache.eviction.EvictionPolicy;
import io.pcc.cache.restore.Durability;
import io.pcc.cli.verbs.Converters;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Quantities;
import io.pcc.crds.api.LogLevel;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.mount.CommandException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.TypeConversionException;

/** Parsing that a mount's flag groups share. */
final class Flags {
  private Flags() {}

  /** A flag takes precedence over the manifest's field. */
  static <T> Optional<T> first(@Nullable T flag, Optional<T> field) {
    return Optional.ofNullable(flag).or(() -> field);
  }

  /**
   * Reads the file that a flag names. If the file is too long, the parser gets {@code maxBytes + 1}
   * bytes.
   */
  static <T> T read(BytePath path, int maxBytes, Function<byte[], T> parse)
      throws CommandException {
    try (Descriptor file =
            CommandException.of("cannot read " + path, () -> Descriptor.open(path, O_PATH));
        InputStream in = Files.newInputStream(Path.of(file.procPath().text()))) {
      return parse.apply(in.readNBytes(maxBytes + 1));
    } catch (IOException e) {
      throw new CommandException("cannot read " + path + ": " + CommandException.explain(e));
    } catch (InvalidInputException e) {
      throw new InvalidInputException(path + ": " + e.getMessage());
    }
  }

  /** Parses an enum like picocli, but the error lists the choices in lower case. */
  private static <E extends Enum<E>> E oneOf(E[] choices, String text) {
    List<String> words =
        Stream.of(choices).map(choice -> choice.name().toLowerCase(Locale.ROOT)).toList();
    int chosen = words.indexOf(text.toLowerCase(Locale.ROOT));
    if (chosen < 0) {
      throw new TypeConversionException(
          "expected "
              + String.join(", ", words.subList(0, words.size() - 1))
              + " or "
              + words.getLast()
              + ", found "
              + InvalidInputException.quote(text));
    }
    return choices[chosen];
  }

  static final class Eviction implements ITypeConverter<EvictionPolicy> {
    @Override
    public EvictionPolicy convert(String text) {
      return oneOf(EvictionPolicy.values(), text);
    }
  }

  static final class Level implements ITypeConverter<LogLevel> {
    @Override
    public LogLevel convert(String text) {
      return oneOf(LogLevel.values(), text);
    }
  }

  static final class DurabilityLevel implements ITypeConverter<Durability> {
    @Override
    public Durability convert(String text) {
      return oneOf(Durability.values(), text);
    }
  }

  static final class Size implements ITypeConverter<Long> {
    @Override
    public Long convert(String text) throws Exception {
      return Converters.of(Quantities::cacheSize).convert(text);
    }
  }

  static final class Bandwidth implements ITypeConverter<Long> {
    @Override
    public Long convert(String text) throws Exception {
      return Converters.of(Quantities::bandwidth).convert(text);
    }
  }

  static final class Interval implements ITypeConverter<Duration> {
    @Override
    public Duration convert(String text) throws Exception {
      return Converters.of(Quantities::interval).convert(text);
    }
  }

  static final class Memory implements ITypeConverter<Long> {
    @Override
    public Long convert(String text) throws Exception {
      return Converters.of(Quantities::readAheadMemory).convert(text);
    }
  }
}
