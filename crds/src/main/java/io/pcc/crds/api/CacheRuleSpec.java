package io.pcc.crds.api;

import static io.pcc.crds.InvalidInputException.inField;

import com.fasterxml.jackson.annotation.JsonClassDescription;
import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.generator.annotation.Default;
import io.fabric8.generator.annotation.Max;
import io.fabric8.generator.annotation.Min;
import io.fabric8.generator.annotation.Required;
import io.fabric8.generator.annotation.Size;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.rule.Fill;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleMode;
import java.util.function.BiFunction;
import org.jspecify.annotations.Nullable;

@JsonInclude(JsonInclude.Include.NON_NULL)
@JsonClassDescription(
    "The rule. In a namespace with none for a backend, pods cache everything read-only.")
public record CacheRuleSpec(
    @Required @Size(min = 1, max = 63) @JsonPropertyDescription("The name of the PccBackend.")
        String backend,
    @Required
        @Size(min = 1, max = 4096)
        @JsonPropertyDescription(
            "An expression over files and callers, such as fname={*.pt *.h5}&uid=1000. * matches all.")
        String match,
    @Default("ReadOnly")
        @JsonPropertyDescription(
            "ReadOnly caches reads. ReadWrite also keeps writes on the node until they are restored. None caches nothing.")
        Mode mode,
    @Default("0")
        @Min(-999_999_999)
        @Max(999_999_999)
        @JsonPropertyDescription(
            "Rules are tried from the highest priority down, then by name. The first match wins.")
        int priority,
    @Size(max = 64)
        @JsonPropertyDescription(
            "Detach the files that this rule has attached once they have gone unused this long, or Never. Default: the backend's coldAfter.")
        @Nullable String coldAfter,
    @JsonPropertyDescription(
            "How much of a file a read brings in. Whole: all of it. Blocks: the blocks that it touches. Exact: only the pages that it asks for. Default: Auto, which takes small files and those read in order whole, and the rest by block.")
        @Nullable FillKind fill,
    @Size(max = 64)
        @JsonPropertyDescription(
            "For the fills Auto and Blocks: a power of two from 128Ki to 16Mi. Default: 1Mi.")
        @Nullable String blockSize) {

  /** The modes that a namespace may choose. */
  public enum Mode {
    @JsonProperty("ReadOnly")
    READ_ONLY,
    @JsonProperty("ReadWrite")
    READ_WRITE,
    @JsonProperty("None")
    NONE
  }

  /** {@link Fill.Kind}, as a resource spells it. */
  public enum FillKind {
    @JsonProperty("Auto")
    AUTO,
    @JsonProperty("Whole")
    WHOLE,
    @JsonProperty("Blocks")
    BLOCKS,
    @JsonProperty("Exact")
    EXACT
  }

  /** Throws {@link InvalidInputException} with the field of the first mistake. */
  public Rule parse() {
    RuleMode chosen =
        switch (mode) {
          case READ_ONLY -> RuleMode.READ_ONLY;
          case READ_WRITE -> RuleMode.READ_WRITE;
          case NONE -> RuleMode.NONE;
        };
    Rule rule = inField("match", () -> Rule.parse(match, chosen));
    rule = with(rule, "coldAfter", coldAfter, Rule::withColdAfter);
    rule = with(rule, "fill", fill, (so, kind) -> so.withFill(Fill.Kind.valueOf(kind.name())));
    return with(rule, "blockSize", blockSize, Rule::withBlockSize);
  }

  private static <T> Rule with(
      Rule rule, String field, @Nullable T value, BiFunction<Rule, T, Rule> change) {
    return value == null ? rule : inField(field, () -> change.apply(rule, value));
  }
}
