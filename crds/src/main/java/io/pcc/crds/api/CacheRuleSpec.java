package io.pcc.crds.api;

import com.fasterxml.jackson.annotation.JsonClassDescription;
import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.generator.annotation.Default;
import io.fabric8.generator.annotation.Max;
import io.fabric8.generator.annotation.Min;
import io.fabric8.generator.annotation.Required;
import io.fabric8.generator.annotation.Size;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleMode;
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
        @Nullable String coldAfter) {

  /** The modes that a namespace may choose. */
  public enum Mode {
    @JsonProperty("ReadOnly")
    READ_ONLY,
    @JsonProperty("ReadWrite")
    READ_WRITE,
    @JsonProperty("None")
    NONE
  }

  /** Throws {@link io.pcc.crds.InvalidInputException} with the column of the first mistake. */
  public Rule parse() {
    Rule rule =
        Rule.parse(
            match,
            switch (mode) {
              case READ_ONLY -> RuleMode.READ_ONLY;
              case READ_WRITE -> RuleMode.READ_WRITE;
              case NONE -> RuleMode.NONE;
            });
    return coldAfter == null ? rule : rule.withColdAfter(coldAfter);
  }
}
