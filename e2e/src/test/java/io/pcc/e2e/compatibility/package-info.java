/** This release works with the last release's stored data and running processes. */
@NullMarked
package io.pcc.e2e.compatibility;

import org.jspecify.annotations.NullMarked;
