-- Makes the database and its two roles. The service makes the tables. Run it once with psql, as a superuser;
-- `-v secrets=FOLDER` names another folder for the two password files.
\set ON_ERROR_STOP on
\if :{?secrets}
\else
  \set secrets /run/secrets/database
\endif

-- A statement that fails would be logged with its password.
SET log_min_error_statement = panic;

\set writer `cat :'secrets'/dmi`
\set reader `cat :'secrets'/dmi_reader`
-- Trimmed as the service trims them.
SELECT writer, reader, writer = '' OR reader = '' AS lacking
FROM btrim(:'writer', E' \t\r\n\uFEFF') AS writer, btrim(:'reader', E' \t\r\n\uFEFF') AS reader \gset
\if :lacking
  DO $$ BEGIN RAISE 'the password file of dmi or dmi_reader is missing or empty'; END $$;
\endif

CREATE ROLE dmi LOGIN PASSWORD :'writer';
CREATE ROLE dmi_reader LOGIN PASSWORD :'reader';
CREATE DATABASE dmi OWNER dmi ENCODING 'UTF8' TEMPLATE template0;
REVOKE ALL ON DATABASE dmi FROM PUBLIC;
GRANT CONNECT ON DATABASE dmi TO dmi_reader;

\connect dmi
REVOKE CREATE ON SCHEMA public FROM PUBLIC;
GRANT CREATE ON SCHEMA public TO dmi;
-- This covers the tables of later versions too.
ALTER DEFAULT PRIVILEGES FOR ROLE dmi GRANT SELECT ON TABLES TO dmi_reader;
-- A backup reads the counter of runs.
ALTER DEFAULT PRIVILEGES FOR ROLE dmi GRANT SELECT ON SEQUENCES TO dmi_reader;
