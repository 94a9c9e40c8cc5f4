package io.pcc.e2e.rig;

import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;

/** Every test in a subclass runs with passthrough, and without. */
@ParameterizedClass(name = "passthrough={0}")
@ValueSource(booleans = {true, false})
public abstract class MountTest extends RigTest {
  @Parameter protected boolean passthrough;

  @Override
  protected boolean wantsPassthrough() {
    return passthrough;
  }
}
