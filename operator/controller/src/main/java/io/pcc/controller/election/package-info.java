/** Elects the leader, and knows at any instant whether this replica still leads. */
@NullMarked
package io.pcc.controller.election;

import org.jspecify.annotations.NullMarked;
