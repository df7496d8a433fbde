-- Runs once, when the volume is empty. Temporal and Episodic each have a role that cannot open the other's data.
\getenv temporal_password TEMPORAL_DB_PASSWORD
\getenv episodic_password EPISODIC_DB_PASSWORD

CREATE ROLE temporal LOGIN PASSWORD :'temporal_password';
CREATE ROLE episodic LOGIN PASSWORD :'episodic_password';

CREATE DATABASE temporal OWNER temporal;
CREATE DATABASE temporal_visibility OWNER temporal;
CREATE DATABASE episodic OWNER episodic;

REVOKE ALL ON DATABASE temporal, temporal_visibility, episodic FROM PUBLIC;
