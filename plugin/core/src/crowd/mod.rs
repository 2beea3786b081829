//! Who is within whose radius, among players whose positions the server owns.
